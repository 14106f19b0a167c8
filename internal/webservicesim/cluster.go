package webservicesim

import (
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// The system of Tomczak and Zięba (2013), section 3.

// Scheduler is the service in front of the 2013 paper's system. Its server
// spans have one name, and measure the latency of the system as a whole.
const Scheduler = "scheduler"

const (
	serverDelay = 400 * time.Microsecond
	vmDelay     = 800 * time.Microsecond

	// The paper leaves these two open.
	clusterPhase = 100 * time.Second
	clusterRate  = 4.0 // requests a second to each service
)

// cluster is two servers with two virtual machines each. A virtual machine
// serves one request at a time, and its processors divide the time it takes.
type cluster struct {
	w         *world
	scheduler *process
	firstVM   *machine
	streams   []*arrivals
}

// classifier is one of the four Web services.
type classifier struct {
	operation string
	work      triangular
	instances []instance
}

type instance struct {
	process *process
	vm      *machine
}

func newCluster(w *world) *cluster {
	hosts := []string{"server1-vm1", "server1-vm2", "server2-vm1", "server2-vm2"}
	vms := []*machine{w.machine(1, 6), w.machine(1, 2), w.machine(1, 4), w.machine(1, 4)}
	c := &cluster{w: w, scheduler: w.process(Scheduler, "gateway"), firstVM: vms[0]}
	// The paper's "average" times are read as modes: no triangular
	// distribution with these bounds has them as means.
	for _, s := range []struct {
		name string
		work triangular
		vms  []int
	}{
		{"multilayer-perceptron", triangular{51, 88, 672}, []int{0, 2}},
		{"logistic-regression", triangular{28, 45, 214}, []int{0, 2}},
		{"j48", triangular{5, 11, 183}, []int{1, 3}},
		{"naive-bayes", triangular{6, 10, 53}, []int{3}},
	} {
		service := &classifier{operation: "POST /" + s.name, work: s.work}
		for _, i := range s.vms {
			service.instances = append(service.instances, instance{w.process(s.name, hosts[i]), vms[i]})
		}
		c.streams = append(c.streams, w.poisson(clusterRate, func() { c.request(service) }))
	}
	return c
}

// request takes one request through the scheduler, a server and a virtual
// machine. The server's delay lies between the client and the server span.
func (c *cluster) request(service *classifier) {
	root := c.scheduler.start("POST /models", ptrace.SpanKindServer, nil)
	client := c.scheduler.start(service.operation, ptrace.SpanKindClient, root)
	to := c.schedule(service.instances)
	c.w.after(serverDelay, func() {
		server := to.process.start(service.operation, ptrace.SpanKindServer, client)
		c.w.after(vmDelay, func() {
			to.vm.submit(service.work.draw(c.w.rand), func() {
				server.finish()
				client.finish()
				root.finish()
			})
		})
	})
}

// schedule picks the instance whose virtual machine has the fewest requests,
// and the first of equals. It does not know of failed processors.
func (*cluster) schedule(instances []instance) instance {
	best := instances[0]
	for _, in := range instances[1:] {
		if in.vm.load() < best.vm.load() {
			best = in
		}
	}
	return best
}

func buildSteady(w *world) { newCluster(w) }

func buildSurges(factor float64) func(*world) {
	return func(w *world) {
		c := newCluster(w)
		for i := range 5 {
			rate, verb := clusterRate*factor, "rises"
			if i%2 == 1 {
				rate, verb = clusterRate, "falls"
			}
			description := fmt.Sprintf("load %s to %g requests a second", verb, rate*float64(len(c.streams)))
			w.change(time.Duration(i+1)*clusterPhase, "", description, func() {
				for _, s := range c.streams {
					s.setRate(rate)
				}
			})
		}
	}
}

func buildFailure(w *world) {
	c := newCluster(w)
	w.change(clusterPhase, "", "4 of the 6 processors of server1-vm1 fail", func() { c.firstVM.speed = 2 })
	w.change(2*clusterPhase, "", "the processors of server1-vm1 are repaired", func() { c.firstVM.speed = 6 })
}
