package gibbs

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Posterior is a distribution over the change point τ. Element τ is the
// probability that the first τ steps came before the change and the rest after.
type Posterior []float64

// NewPosterior normalises log weights, which it leaves untouched. A weight that
// is not a number counts as impossible; if all are impossible the result is
// uniform.
func NewPosterior(logWeights []float64) Posterior {
	top := math.Inf(-1)
	for _, w := range logWeights {
		if w > top {
			top = w
		}
	}
	p := make(Posterior, len(logWeights))
	for tau, w := range logWeights {
		switch {
		case w == top || math.IsInf(top, -1):
			p[tau] = 1
		case w < top:
			p[tau] = math.Exp(w - top)
		}
	}
	floats.Scale(1/floats.Sum(p), p)
	return p
}

// Mean returns the expected τ.
func (p Posterior) Mean() float64 {
	var mean float64
	for tau, mass := range p {
		mean += float64(tau) * mass
	}
	return mean
}

// Mode returns the most probable τ, the earliest if several tie.
func (p Posterior) Mode() int {
	if len(p) == 0 {
		return 0
	}
	return floats.MaxIdx(p)
}

// Interval returns a credible interval that holds at least the given mass,
// both ends included. It has equal tails, widened if need be to hold the mode.
func (p Posterior) Interval(mass float64) (low, high int) {
	tail, mode := (1-mass)/2, p.Mode()
	for cut := 0.0; low < mode && cut+p[low] <= tail; low++ {
		cut += p[low]
	}
	high = max(len(p)-1, 0)
	for cut := 0.0; high > mode && cut+p[high] <= tail; high-- {
		cut += p[high]
	}
	return low, high
}

// Inside returns the posterior given that there is a change: both ends, which
// mean "no change", lose their mass. It needs three or more elements.
func (p Posterior) Inside() Posterior {
	logWeights := make([]float64, len(p)-2)
	for i := range logWeights {
		logWeights[i] = math.Log(p[i+1])
	}
	inside := make(Posterior, len(p))
	copy(inside[1:], NewPosterior(logWeights))
	return inside
}
