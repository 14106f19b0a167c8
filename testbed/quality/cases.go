// Package quality measures what the default detector finds in synthetic traffic, and
// what it reports when nothing changed.
package quality

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/synthetic"
)

// Case is one change, and how it should be reported.
type Case struct {
	Name string
	// System returns a system in which the change begins at a given time.
	System func(seed uint64, at time.Duration) *synthetic.System

	Signal      change.Signal
	Direction   change.Direction
	Service     string
	Explanation string
}

func shop(fault synthetic.Fault) func(uint64, time.Duration) *synthetic.System {
	return func(seed uint64, at time.Duration) *synthetic.System {
		fault.From = at
		return synthetic.Shop(seed, fault)
	}
}

// Cases returns the changes that have to be found within a minute, at 10 requests a
// second.
func Cases() []Case {
	type fault = synthetic.Fault
	return []Case{
		{"latency ×1.5", shop(fault{Service: "search", Operation: "Query", Latency: 1.5}), change.Latency, change.Up, "search", ""},
		{"a tenth of requests ×10", shop(fault{Service: "search", Operation: "Query", Latency: 10, Share: 0.1}), change.Latency, change.Up, "search", ""},
		{"errors from 0.2% to 5%", shop(fault{Service: "search", Operation: "Query", ErrorRate: 0.05}), change.Errors, change.Up, "search", ""},
		{"rate ×3", shop(fault{Service: "search", Rate: 3}), change.Rate, change.Up, "search", ""},
		{"silence", shop(fault{Service: "search", Silent: true}), change.Rate, change.Down, "search", ""},
		{"a mix of 70:30 swapped", swappedMix, change.Mix, change.Shift, "search", ""},
		{"a call four times as frequent", shop(fault{Service: "cart", Calls: 4}), change.Flow, change.Up, "cart", ""},
		{"a canary with a tenth of requests, ×3", slowCanary, change.Latency, change.Up, "search", "service.version=2.4.1"},
	}
}

func swappedMix(seed uint64, at time.Duration) *synthetic.System {
	system := synthetic.Shop(seed,
		synthetic.Fault{From: at, Service: "search", Operation: "Query", Rate: 6.0 / 14},
		synthetic.Fault{From: at, Service: "search", Operation: "Suggest", Rate: 14.0 / 6})
	operations := system.Services[2].Operations
	operations[0].Rate, operations[1].Rate = 14, 6
	return system
}

func slowCanary(seed uint64, at time.Duration) *synthetic.System {
	system := synthetic.Shop(seed, synthetic.Fault{Pod: "search-canary", Latency: 3})
	system.Services[2].Pods = []synthetic.Pod{
		{Name: "search-a", Version: "2.4.0", Weight: 3},
		{Name: "search-b", Version: "2.4.0", Weight: 3},
		{Name: "search-c", Version: "2.4.0", Weight: 3},
		{Name: "search-canary", Version: "2.4.1", Weight: 1, From: at},
	}
	return system
}
