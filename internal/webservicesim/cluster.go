package webservicesim

import (
	"cmp"
	"fmt"
	"slices"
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

	// clusterPhase is the time between changes, which the paper leaves open.
	clusterPhase = 100 * time.Second
)

// cluster is two servers with two virtual machines each. A virtual machine
// serves one request at a time, and its processors divide the time it takes.
type cluster struct {
	w         *world
	scheduler *process
	firstVM   *machine
	services  []*classifier
}

// classifier is one of the four Web services.
type classifier struct {
	operation string
	work      triangular
	instances []instance
	baseRate  float64 // requests a second
	arrivals  *arrivals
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
	// distribution with these bounds has them as means. The paper gives no
	// rates; six times these keep the processors 90% busy.
	for _, s := range []struct {
		name string
		work triangular
		vms  []int
		rate float64
	}{
		{"multilayer-perceptron", triangular{51, 88, 672}, []int{0, 2}, 2},
		{"logistic-regression", triangular{28, 45, 214}, []int{0, 2}, 10},
		{"j48", triangular{5, 11, 183}, []int{1, 3}, 10},
		{"naive-bayes", triangular{6, 10, 53}, []int{3}, 10},
	} {
		service := &classifier{operation: "POST /" + s.name, work: s.work, baseRate: s.rate}
		for _, i := range s.vms {
			service.instances = append(service.instances, instance{w.process(s.name, hosts[i]), vms[i]})
		}
		service.arrivals = w.poisson(s.rate, func() { c.request(service) })
		c.services = append(c.services, service)
	}
	return c
}

// request takes one request through the scheduler, a server and a virtual
// machine. The server's delay lies between the client and the server span.
func (c *cluster) request(service *classifier) {
	root := c.scheduler.start("POST /models", ptrace.SpanKindServer, nil)
	client := c.scheduler.start(service.operation, ptrace.SpanKindClient, root)
	to := service.schedule()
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

// schedule picks the instance that would have the fewest requests for each
// working processor, and the first of equals. The paper says only that its
// scheduling is smart enough to make up for failed processors.
func (c *classifier) schedule() instance {
	pressure := func(in instance) float64 { return float64(in.vm.load()+1) / in.vm.speed }
	return slices.MinFunc(c.instances, func(a, b instance) int { return cmp.Compare(pressure(a), pressure(b)) })
}

func buildSteady(w *world) { newCluster(w) }

func buildSurges(factor float64) func(*world) {
	return func(w *world) {
		c := newCluster(w)
		for i := range 5 {
			load, verb := factor, "rises"
			if i%2 == 1 {
				load, verb = 1, "falls"
			}
			w.change(time.Duration(i+1)*clusterPhase, "", fmt.Sprintf("load %s %g-fold", verb, factor), func() {
				for _, s := range c.services {
					s.arrivals.setRate(load * s.baseRate)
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
