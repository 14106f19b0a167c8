package webservicesim

import (
	"fmt"
	"time"
)

// The experiment of Tomczak (2012), section 6.1, with seconds as time units.

// RateService is one service of the rates scenario.
type RateService struct {
	Name string
	// Work is the mean time that a request takes on the whole node. The paper
	// leaves it open.
	Work time.Duration
	// Rate is the number of requests a second at the start.
	Rate float64
}

// RateServices lists the services of the rates scenario.
func RateServices() []RateService {
	return []RateService{
		{"service-1", 6 * time.Millisecond, 4},
		{"service-2", 2 * time.Millisecond, 2},
		{"service-3", 4 * time.Millisecond, 2},
	}
}

func buildRates(w *world) {
	services := RateServices()
	var streams []*arrivals
	for _, s := range services {
		p := w.process(s.Name, "node")
		vm := w.machine(1, 1/float64(len(services))) // the node is shared evenly
		handle := func(_ *span, done func()) { vm.submit(w.exponential(s.Work.Seconds()), done) }
		streams = append(streams, w.poisson(s.Rate, func() { p.serve("POST /execute", handle) }))
	}
	for _, c := range []struct {
		second, service int
		rate            float64
	}{{200, 0, 8}, {300, 2, 6}, {400, 0, 12}, {500, 1, 4}, {600, 2, 3}, {800, 0, 11}} {
		name := services[c.service].Name
		description := fmt.Sprintf("%s gets %g requests a second", name, c.rate)
		w.change(time.Duration(c.second)*time.Second, name, description, func() { streams[c.service].setRate(c.rate) })
	}
}
