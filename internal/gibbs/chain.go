package gibbs

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// negligible is the log of a ratio too small to alter a sum of float64s.
const negligible = -40

// chain is one Gibbs sequence.
type chain struct {
	model Model
	trace []Step
	rng   *rand.Rand

	tau        int
	logA, logB Matrix
	// given is p(τ | A, B) for the current matrices.
	given []float64

	// The kept iterations: each τ, and the sum of each p(τ | A, B). Averaging
	// those has less variance than counting the draws. The sums at the two ends
	// are also kept as logarithms, since a clear change makes them underflow.
	draws   []float64
	mass    []float64
	logEnds [2]float64
}

func newChain(m Model, trace []Step, start int, rng *rand.Rand) *chain {
	return &chain{
		model: m, trace: trace, rng: rng, tau: start,
		logA: m.Before.zeros(), logB: m.After.zeros(),
		given: make([]float64, len(trace)+1), mass: make([]float64, len(trace)+1),
		logEnds: [2]float64{math.Inf(-1), math.Inf(-1)},
	}
}

// run makes burnIn iterations that it discards, then keep that it records.
func (c *chain) run(burnIn, keep int) {
	for i := range burnIn + keep {
		c.drawMatrix(c.logA, c.model.Before, c.trace[:c.tau])
		c.drawMatrix(c.logB, c.model.After, c.trace[c.tau:])
		c.reflect()
		logEnds := c.condition()
		c.drawTau()
		if i < burnIn {
			continue
		}
		c.draws = append(c.draws, float64(c.tau))
		floats.Add(c.mass, c.given)
		for end, w := range logEnds {
			c.logEnds[end] = floats.LogSumExp([]float64{c.logEnds[end], w})
		}
	}
}

// drawMatrix sets dst to the logarithm of a draw from the Dirichlet posterior
// of each row.
func (c *chain) drawMatrix(dst, prior Matrix, steps []Step) {
	for from, row := range prior {
		copy(dst[from], row)
	}
	dst.count(steps...)
	for _, row := range dst {
		for to, alpha := range row {
			row[to] = c.logGamma(alpha)
		}
		if total := floats.LogSumExp(row); !math.IsInf(total, -1) {
			floats.AddConst(-total, row)
		}
	}
}

// logGamma returns the logarithm of a Gamma(shape, 1) draw. A small shape would
// underflow, so it uses Gamma(a) = Gamma(a+1) × Uniform^(1/a).
func (c *chain) logGamma(shape float64) float64 {
	switch {
	case shape == 0:
		return math.Inf(-1)
	case shape < 1:
		return c.logGamma(shape+1) - c.rng.ExpFloat64()/shape
	default:
		return math.Log(distuv.Gamma{Alpha: shape, Beta: 1, Src: c.rng}.Rand())
	}
}

// reflect is a Metropolis move to (B, A, n−τ), made half of the time. It leaves
// the posterior as it is. Without it a chain takes very long to cross between
// the two ends of a trace that has no change.
func (c *chain) reflect() {
	if c.rng.IntN(2) == 0 {
		return
	}
	var logRatio float64
	for from, row := range c.model.Before {
		for to, alpha := range row {
			if alpha > 0 {
				logRatio += (c.model.After[from][to] - alpha) * (c.logA[from][to] - c.logB[from][to])
			}
		}
	}
	// The steps in the middle keep their matrix, and those outside exchange it.
	n := len(c.trace)
	outside := min(c.tau, n-c.tau)
	for i := range outside {
		logRatio += c.favoursA(c.trace[n-1-i]) - c.favoursA(c.trace[i])
	}
	if -c.rng.ExpFloat64() < logRatio {
		c.logA, c.logB, c.tau = c.logB, c.logA, n-c.tau
	}
}

// favoursA returns the log likelihood of a step under A, less that under B.
func (c *chain) favoursA(step Step) float64 {
	var sum float64
	for _, t := range step {
		sum += t.N * (c.logA[t.From][t.To] - c.logB[t.From][t.To])
	}
	return sum
}

// condition sets c.given, and returns the logarithms of its two ends.
func (c *chain) condition() [2]float64 {
	w := c.given
	w[0] = 0
	top := 0.0
	for i, step := range c.trace {
		w[i+1] = w[i] + c.favoursA(step)
		top = max(top, w[i+1])
	}
	first, last := w[0], w[len(w)-1]
	var total float64
	for tau, logWeight := range w {
		w[tau] = 0
		if logWeight-top > negligible {
			w[tau] = math.Exp(logWeight - top)
			total += w[tau]
		}
	}
	floats.Scale(1/total, w)
	logTotal := top + math.Log(total)
	return [2]float64{first - logTotal, last - logTotal}
}

func (c *chain) drawTau() {
	u := c.rng.Float64()
	for tau, mass := range c.given {
		if mass == 0 {
			continue
		}
		c.tau = tau
		if u -= mass; u < 0 {
			return
		}
	}
}
