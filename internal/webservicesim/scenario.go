// Package webservicesim is a discrete-event simulator of Web service systems.
//
// Requests wait in queues for processors, so latency follows from load. A run
// takes place in virtual time and is fixed by its seed. It yields the spans in
// the batches that each process's SDK would export, and knows when the system
// truly changed.
package webservicesim

import (
	"cmp"
	"fmt"
	"iter"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Names of the scenarios.
const (
	Slowdown    = "slowdown"
	Database    = "database"
	Steady      = "steady"
	Slight      = "slight"
	Significant = "significant"
	Failure     = "failure"
	Mix         = "mix"
	Rates       = "rates"
	Images      = "images"
)

// Scenario is a system, its load and what happens to it.
type Scenario struct {
	Name        string
	Description string
	// Duration is how long requests keep arriving. Those under way at the end
	// are completed.
	Duration time.Duration

	// build sets the system up and schedules its changes.
	build func(*world)
}

// Scenarios lists every scenario.
func Scenarios() []Scenario {
	return []Scenario{
		{Slowdown, "a shop whose payment service is five times slower for 90 s", 3 * shopPhase, buildShop},
		{Database, "a shop whose database, which sends no spans, is ten times slower for 90 s", 3 * shopPhase, buildShopWithDatabase},
		{Steady, "the 2013 paper's system, with no change", 6 * clusterPhase, buildSteady},
		{Slight, "the 2013 paper: load rises and falls threefold, five changes", 6 * clusterPhase, buildSurges(3)},
		{Significant, "the 2013 paper: load rises and falls sixfold, five changes", 6 * clusterPhase, buildSurges(6)},
		{Failure, "the 2013 paper: four processors fail and are repaired", 3 * clusterPhase, buildFailure},
		{Mix, "the 2011 paper: the mix of requests changes about 25 times", mixDuration, buildMix},
		{Rates, "the 2012 paper: six changes in three Poisson request rates", ratesSeconds * time.Second, buildRates},
		{Images, "the 2010 paper's image service: save slows down, then import fails", 3 * imagesPhase, buildImages},
	}
}

// Lookup returns the scenario with the given name.
func Lookup(name string) (Scenario, error) {
	var names []string
	for _, s := range Scenarios() {
		if s.Name == name {
			return s, nil
		}
		names = append(names, s.Name)
	}
	return Scenario{}, fmt.Errorf("unknown scenario %q: use one of %s", name, strings.Join(names, ", "))
}

// Options select one run of a scenario. The zero value is valid.
type Options struct {
	Seed uint64
	// Start is the time at which the run begins: 2025-01-01T00:00:00Z if zero.
	// Runs that differ in Start alone have the same timings but other IDs.
	Start time.Time
	// ExportInterval is the time between one process's batches: 5 s, as in the
	// SDKs, unless it is positive.
	ExportInterval time.Duration
}

// Change is a true change of the simulated system.
type Change struct {
	Time time.Time
	// Service is where the change was made, or empty if it concerns several.
	Service     string
	Description string
}

// Batch is one export of one process.
type Batch struct {
	// Time is when the batch was sent. No span in it ends later.
	Time   time.Time
	Traces ptrace.Traces
}

// Run is one run of a scenario.
type Run struct {
	// Start and End bound the arrival of requests.
	Start, End time.Time
	// Changes is in time order.
	Changes []Change

	scenario Scenario
	opts     Options
}

// Run prepares a run. The simulation itself happens in Run.Batches.
func (s Scenario) Run(opts Options) *Run {
	opts.Start = cmp.Or(opts.Start.UTC(), time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC))
	if opts.ExportInterval <= 0 {
		opts.ExportInterval = 5 * time.Second
	}
	return &Run{
		Start:    opts.Start,
		End:      opts.Start.Add(s.Duration),
		Changes:  newWorld(s, opts).changes,
		scenario: s,
		opts:     opts,
	}
}

// Batches simulates the run and yields its batches in time order. They belong
// to the caller. Every iteration yields the same data anew.
func (r *Run) Batches() iter.Seq[Batch] {
	return func(yield func(Batch) bool) {
		w := newWorld(r.scenario, r.opts)
		for w.step() {
			for _, b := range w.outbox {
				if !yield(b) {
					return
				}
			}
			w.outbox = w.outbox[:0]
		}
	}
}
