package incident

import (
	"maps"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// Load is what some spans suffered since an incident began, beyond the usual.
type Load struct {
	Spans float64
	// Added is their total added time in milliseconds, and Failed how many more of
	// them failed.
	Added, Failed float64
}

// Plus returns the load of both sets of spans.
func (l Load) Plus(m Load) Load {
	return Load{l.Spans + m.Spans, l.Added + m.Added, l.Failed + m.Failed}
}

// Health is how one service has fared since an incident began.
type Health struct {
	// Requests are what it served. Calls are those it made to traced services:
	// time in any other call, such as a database's, counts as its own.
	Requests, Calls Load
	// Overheads has the time between each caller and this service.
	Overheads []Overhead

	probed time.Duration
}

// Overhead is the load on the calls from one service, outside the callee's span.
type Overhead struct {
	Caller change.Service
	Load
}

// account gathers what speaks against one service.
type account struct {
	in, out edges
	callees Load // the requests of the services that it calls
	// silentCallee is one that served nothing.
	silentCallee change.Service
}

// edges sums the overheads on one side of a service.
type edges struct {
	added      float64
	slow, seen float64
}

func (e *edges) add(overhead Load, slow bool) {
	const enoughToClear = 20 // spans
	if slow {
		e.added += overhead.Added
		e.slow++
		e.seen++
	} else {
		e.seen += min(overhead.Spans/enoughToClear, 1)
	}
}

// blame is the added time on these edges, as far as all of them have it. A fault
// in a service touches every edge of it, and not just one.
func (e edges) blame() float64 { return e.added * e.slow / max(e.seen, 1) }

func accounts(health map[change.Service]Health, services []change.Service) map[change.Service]*account {
	all := make(map[change.Service]*account, len(health))
	var worst float64
	for service, h := range health {
		all[service] = new(account)
		for _, o := range h.Overheads {
			worst = max(worst, o.Added/max(o.Spans, 1))
		}
	}
	for _, callee := range services {
		h := health[callee]
		for _, o := range h.Overheads {
			slow := o.Added > 0 && o.Added/o.Spans >= worst/50
			all[callee].in.add(o.Load, slow)
			if caller := all[o.Caller]; caller != nil {
				caller.out.add(o.Load, slow)
				caller.callees = caller.callees.Plus(h.Requests)
				if h.Requests.Spans == 0 {
					caller.silentCallee = callee
				}
			}
		}
	}
	return all
}

// culprit returns the service where the failures, or else the added time, begin.
func (i *incident) culprit() (suspect change.Service, found bool) {
	health := i.health
	services := slices.SortedFunc(maps.Keys(health), compareServices)
	all := accounts(health, services)
	services = slices.DeleteFunc(services, func(s change.Service) bool { return !i.candidates[s] })
	var most float64
	if i.failing {
		for _, service := range services {
			h, a := health[service], all[service]
			if own := max(h.Requests.Failed, h.Calls.Failed); own > most && a.callees.Failed < own/4 {
				suspect, most = service, own
				if h.Calls.Failed > 0 && a.silentCallee.Name != "" {
					suspect = a.silentCallee
				}
			}
		}
		if most > 0 {
			return suspect, true
		}
	}
	for _, service := range services {
		blame := all[service].slowness(health[service])
		if i.signals[service] == nil {
			blame /= 2 // No change of its own has been confirmed.
		}
		if blame > most {
			suspect, most = service, blame
		}
	}
	return suspect, most > 0
}

// slowness returns the added time that is best put down to a service.
func (a *account) slowness(h Health) float64 {
	waiting := h.Calls.Added
	if h.Calls.Spans == 0 {
		waiting = a.callees.Added
	}
	own := h.Requests.Added - waiting
	if own < h.Requests.Added/2 {
		own = 0
	}
	// A starved caller looks like many slow callees. A single slow edge is more
	// likely the callee's.
	outward := 0.9
	if a.out.slow < 2 {
		outward = 0.4
	}
	return own + a.in.blame() + outward*a.out.blame()
}

// origin picks a suspect from the changes alone. Demand flows down the call graph,
// so a change in it begins at the top; time and failures flow up.
func (i *incident) origin(graph *Graph) change.Service {
	for _, signal := range []change.Signal{change.Errors, change.Latency, change.Flow, change.Mix, change.Rate} {
		if service, ok := i.first[signal]; ok {
			reach := graph.above
			if signal == change.Errors || signal == change.Latency {
				reach = graph.below
			}
			for _, other := range reach(service, neighbourhood) {
				if slices.Contains(i.signals[other], signal) {
					service = other
				}
			}
			return service
		}
	}
	return i.suspect
}
