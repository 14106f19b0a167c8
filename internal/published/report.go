package published

import (
	"cmp"
	"slices"

	"github.com/otel-cpd/otel-cpd/internal/bic"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/gibbs"
)

// credibleMass is the probability between TimeLow and TimeHigh.
const credibleMass = 0.95

// The guard, which applies when the user sets no threshold.
const (
	minRatio     = 1.5  // of latencies and rates
	minLatency   = 1.0  // in milliseconds
	minErrorRate = 0.01 // as a difference
	minShare     = 0.1  // as a difference, for mix and flow
	minSteps     = 5    // on each side of the change
)

// standsOut reports whether a change at step tau of n has lasted, and has the
// evidence that the guard asks of the exact posterior.
func (r *rule) standsOut(logBayesFactor float64, tau, n int) bool {
	need := bic.Decisive
	if r.signal != change.Latency {
		need *= 2 // Their dispersion is only an estimate.
	}
	return logBayesFactor > need && min(tau, n-tau) >= min(minSteps, r.older)
}

// newFinding starts the report of a change among the given intervals.
func (r *rule) newFinding(indices []int64, posterior gibbs.Posterior, score float64) (f finding, tau int) {
	f.change = change.Change{Signal: r.signal, Detector: r.method.name, Score: score}
	tau = r.setTimes(&f.change, indices, posterior)
	f.since = indices[tau]
	return f, tau
}

// setTimes dates c at the most probable τ, which it returns. The change may have
// come at any moment in the steps on either side of a τ, so the credible
// interval takes both in.
func (r *rule) setTimes(c *change.Change, indices []int64, posterior gibbs.Posterior) int {
	posterior = posterior.Inside()
	tau := posterior.Mode()
	low, high := posterior.Interval(credibleMass)
	c.Time, c.TimeLow, c.TimeHigh = r.start(indices[tau]), r.start(indices[low-1]), r.start(indices[high]+1)
	return tau
}

func indices(steps []step) []int64 {
	all := make([]int64, len(steps))
	for i, s := range steps {
		all[i] = s.index
	}
	return all
}

func direction(c *change.Change) change.Direction {
	switch {
	case c.Signal == change.Mix || c.After == c.Before:
		return change.Shift
	case c.After > c.Before:
		return change.Up
	default:
		return change.Down
	}
}

func differByRatio(a, b float64) bool { return max(a, b) >= minRatio*min(a, b) }

// sortChanges gives changes an order that does not depend on that of a map.
func sortChanges(changes []change.Change) []change.Change {
	slices.SortFunc(changes, func(a, b change.Change) int {
		return cmp.Or(
			a.Time.Compare(b.Time),
			compareServices(a.Service, b.Service),
			cmp.Compare(a.Operation, b.Operation),
			cmp.Compare(a.Kind, b.Kind),
			compareServices(a.Caller, b.Caller),
			cmp.Compare(a.Dimensions, b.Dimensions),
			cmp.Compare(a.Signal, b.Signal),
			cmp.Compare(a.Measure, b.Measure),
			cmp.Compare(a.Score, b.Score),
		)
	})
	return changes
}

func compareServices(a, b change.Service) int {
	return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Environment, b.Environment))
}
