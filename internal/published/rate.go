package published

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/gibbs"
)

// runGap is the part of L for which the measure must stay under the threshold
// before it counts as a new change again.
const runGap = 10

// rateSeries watches a service's requests per interval as a Poisson stream
// (Tomczak 2012).
type rateSeries struct {
	window
	// begun is false until the first interval, which may be partial, has passed.
	begun bool
	// run is the number of steps under the threshold that would end the current
	// run of steps over it. The paper flags every step of a run; here a run is one
	// change.
	run int
}

func (s *rateSeries) add(index int64, requests float64) []finding {
	if s.rule == nil || !s.begun {
		s.begun = true
		return nil
	}
	if !s.push(step{index: index, counts: []float64{quantize(requests)}}) {
		return nil
	}
	r := s.rule
	// An empty window counts as half a request, or Kullback-Leibler is infinite.
	mean := func(sum []float64) float64 { return max(sum[0], pseudoCount) / float64(r.older) }
	score := r.method.poisson(mean(s.older), mean(s.newer))
	if score <= r.threshold {
		s.run = max(s.run-1, 0)
		return nil
	}
	if r.guarded {
		return s.examine(score)
	}
	continues := s.run > 0
	s.run = max(r.older/runGap, 1)
	if continues {
		return nil
	}
	return s.examine(score)
}

// examine locates and describes the change, unless the guard rejects it.
func (s *rateSeries) examine(score float64) []finding {
	r := s.rule
	counts := make([]float64, len(s.steps))
	for i, st := range s.steps {
		counts[i] = st.counts[0]
	}
	tau := gibbs.NewPosterior(poissonLogWeights(counts, 1)).Inside().Mode()
	logWeights := poissonLogWeights(counts, poissonDispersion(counts[:tau], counts[tau:]))
	f, tau := r.newFinding(indices(s.steps), gibbs.NewPosterior(logWeights), score)
	c := &f.change
	c.Before, c.After = stat.Mean(counts[:tau], nil)/r.interval.Seconds(), stat.Mean(counts[tau:], nil)/r.interval.Seconds()
	c.Unit, c.Direction = change.UnitPerSecond, direction(c)
	if r.guarded {
		if !differByRatio(c.Before, c.After) || !r.standsOut(gibbs.LogBayesFactor(logWeights), tau, len(counts)) {
			return nil
		}
		s.restart(tau)
	}
	return []finding{f}
}

// poissonLogWeights returns the exact log posterior of τ, up to a constant, for
// counts divided by their dispersion. Each mean has an exponential prior about
// the mean of the whole, so m steps that total S have the marginal likelihood
// β Γ(S+1) / (m+β)^(S+1), where 1/β is that mean.
func poissonLogWeights(counts []float64, dispersion float64) []float64 {
	total := floats.Sum(counts) / dispersion
	beta := float64(len(counts)) / max(total, pseudoCount)
	evidence := func(sum float64, steps int) float64 {
		logGamma, _ := math.Lgamma(sum + 1)
		return logGamma - (sum+1)*math.Log(float64(steps)+beta)
	}
	logWeights := make([]float64, len(counts)+1)
	var before float64
	for tau := range logWeights {
		if tau > 0 {
			before += counts[tau-1] / dispersion
		}
		logWeights[tau] = evidence(before, tau) + evidence(max(total-before, 0), len(counts)-tau)
	}
	return logWeights
}

// poissonDispersion returns the counts' variance over their mean within each
// part, and at least 1.
func poissonDispersion(parts ...[]float64) float64 {
	var chiSquared, freedom float64
	for _, counts := range parts {
		if mean, variance := stat.MeanVariance(counts, nil); mean > 0 && len(counts) > 1 {
			chiSquared += float64(len(counts)-1) * variance / mean
			freedom += float64(len(counts) - 1)
		}
	}
	return max(1, chiSquared/max(freedom, 1))
}
