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
	// Users are numbered. Those from wanted on leave in place of their next
	// request, while the others carry on undisturbed.
	present [mixMany]bool
	wanted  int
}

func (c *crowd) resize(users int) {
	c.wanted = users
	for user := range users {
		if !c.present[user] {
			c.present[user] = true
			c.idle(user)
		}
	}
}

func (c *crowd) idle(user int) {
	c.node.w.after(c.node.w.exponential(mixIdle), func() { c.request(user) })
}

func (c *crowd) request(user int) {
	w := c.node.w
	if user >= c.wanted || w.now >= w.end {
		c.present[user] = false
		return
	}
	c.node.serve(c.operation, func(_ *span, done func()) {
		kilobytes := 1 + 3*w.rand.Float64()
		c.vm.submit(time.Duration(kilobytes*float64(mixPerKB)), func() {
			done()
			c.idle(user)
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
