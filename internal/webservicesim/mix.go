package webservicesim

import (
	"fmt"
	"time"
)

// The experiment of Rygielski and Tomczak (2011), section 5.1: three streams
// of requests to one node, each made by users who send 1 to 4 kB and then
// idle. One stream is steady. The paper leaves the numbers of users, their
// idle time and the spacing of the changes open.
const (
	mixService  = "node"
	mixDuration = 100 * time.Second

	mixIdle       = 0.5 // mean seconds between a response and the user's next request
	mixBackground = 40  // users of the steady stream
	mixFew        = 20  // the other two streams have from mixFew to mixMany users
	mixMany       = 160
	mixStep       = 1.8 // a change multiplies or divides a stream's users by at least this
	mixPerKB      = 400 * time.Microsecond
)

// mixGap is the time between two changes.
var mixGap = triangular{2500, 3800, 5100}

// crowd is the users of one stream.
type crowd struct {
	node      *process
	vm        *machine
	operation string
	// Users beyond the wanted number leave in place of their next request.
	present, wanted int
}

func (c *crowd) resize(users int) {
	for c.wanted = users; c.present < users; c.present++ {
		c.idle()
	}
}

func (c *crowd) idle() { c.node.w.after(c.node.w.exponential(mixIdle), c.request) }

func (c *crowd) request() {
	w := c.node.w
	if c.present > c.wanted || w.now >= w.end {
		c.present--
		return
	}
	c.node.serve(c.operation, func(_ *span, done func()) {
		kilobytes := 1 + 3*w.rand.Float64()
		c.vm.submit(time.Duration(kilobytes*float64(mixPerKB)), func() {
			done()
			c.idle()
		})
	})
}

func buildMix(w *world) {
	node := w.process(mixService, "node")
	draw := func() int { return mixFew + w.rand.IntN(mixMany-mixFew+1) }
	users := []int{draw(), draw(), mixBackground}
	var crowds []*crowd
	for i, n := range users {
		c := &crowd{node: node, vm: w.machine(1, 1), operation: fmt.Sprintf("POST /service-%d", i+1)}
		c.resize(n)
		crowds = append(crowds, c)
	}
	for at := mixGap.draw(w.rand); at < mixDuration-2*time.Second; at += mixGap.draw(w.rand) {
		i, n := w.rand.IntN(2), draw()
		for float64(max(n, users[i])) < mixStep*float64(min(n, users[i])) {
			n = draw()
		}
		description := fmt.Sprintf("%s goes from %d to %d users", crowds[i].operation, users[i], n)
		w.change(at, mixService, description, func() { crowds[i].resize(n) })
		users[i] = n
	}
}
