package webservicesim

import (
	"fmt"
	"time"
)

// The experiment of Tomczak (2012), section 6.1, with seconds as time units.
const ratesSeconds = 1000

// RateService is one service of the rates scenario.
type RateService struct {
	Name string
	// Work is the mean time that a request takes on the whole node. The paper
	// leaves it open.
	Work time.Duration

	steps []rateStep // in time order, from second 0
}

type rateStep struct {
	second    int
	perSecond float64
}

// RateServices lists the services of the rates scenario.
func RateServices() []RateService {
	return []RateService{
		{"service-1", 6 * time.Millisecond, []rateStep{{0, 4}, {200, 8}, {400, 12}, {800, 11}}},
		{"service-2", 2 * time.Millisecond, []rateStep{{0, 2}, {500, 4}}},
		{"service-3", 4 * time.Millisecond, []rateStep{{0, 2}, {300, 6}, {600, 3}}},
	}
}

// Rate returns the mean number of requests in the given second of a run.
func (s RateService) Rate(second int) (perSecond float64) {
	for _, step := range s.steps {
		if step.second <= second {
			perSecond = step.perSecond
		}
	}
	return perSecond
}

func buildRates(w *world) {
	services := RateServices()
	for _, s := range services {
		p := w.process(s.Name, "node")
		vm := w.machine(1, 1/float64(len(services))) // the node is shared evenly
		handle := func(_ *span, done func()) { vm.submit(w.exponential(s.Work.Seconds()), done) }
		stream := w.poisson(s.Rate(0), func() { p.serve("POST /execute", handle) })
		for _, step := range s.steps[1:] {
			description := fmt.Sprintf("%s gets %g requests a second", s.Name, step.perSecond)
			w.change(time.Duration(step.second)*time.Second, s.Name, description, func() { stream.setRate(step.perSecond) })
		}
	}
}
