package gibbs

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// converged is the scale reduction factor below which chains are taken to agree.
const converged = 1.05

// Options tunes Sample. A zero takes the default.
type Options struct {
	// Chains is the number of sequences, which run in parallel. The default is 4.
	Chains int
	// BurnIn is the number of iterations that each chain discards. The default is
	// a fifth of Length.
	BurnIn int
	// Length is the number of iterations that each chain keeps. The default is
	// 1,000.
	Length int
	// MaxLength lets the chains double in length, up to this, until they
	// converge. The default is Length.
	MaxLength int
	// Seed determines the result.
	Seed uint64
}

// Converged reports whether the chains agree about τ.
func (r Result) Converged() bool { return r.ScaleReduction < converged }

// Sample estimates the posterior by drawing in turn A | τ, B | τ and τ | A, B.
// The chains start from points spread evenly over the trace.
func Sample(m Model, trace []Step, o Options) (Result, error) {
	if err := m.check(trace); err != nil {
		return Result{}, err
	}
	if min(o.Chains, o.BurnIn, o.Length, o.MaxLength) < 0 {
		return Result{}, fmt.Errorf("the options are %+v: none may be negative", o)
	}
	chains := make([]*chain, cmp.Or(o.Chains, 4))
	for i := range chains {
		start := len(trace) * (2*i + 1) / (2 * len(chains))
		chains[i] = newChain(m, trace, start, rand.New(rand.NewPCG(o.Seed, uint64(i)))) //nolint:gosec // A seeded simulation.
	}
	length := cmp.Or(o.Length, 1000)
	reduction := runAll(chains, cmp.Or(o.BurnIn, length/5), length)
	for reduction >= converged && length < o.MaxLength {
		more := min(length, o.MaxLength-length)
		reduction = runAll(chains, 0, more)
		length += more
	}
	r := newResult(m, trace, pool(chains))
	r.ScaleReduction = reduction
	return r, nil
}

// runAll extends every chain, and returns their scale reduction factor.
func runAll(chains []*chain, burnIn, keep int) float64 {
	var wg sync.WaitGroup
	for _, c := range chains {
		wg.Go(func() { c.run(burnIn, keep) })
	}
	wg.Wait()
	// Halving each chain exposes drift, and gives a lone chain a factor too.
	var halves [][]float64
	for _, c := range chains {
		half := len(c.draws) / 2
		halves = append(halves, c.draws[:half], c.draws[half:2*half])
	}
	return scaleReduction(halves)
}

// scaleReduction returns Gelman and Rubin's potential scale reduction factor for
// two or more sequences of the same length n: √(((n−1)/n W + B/n) / W), where W
// is the mean of their variances and B/n the variance of their means.
func scaleReduction(sequences [][]float64) float64 {
	n := float64(len(sequences[0]))
	if n < 2 {
		return math.Inf(1)
	}
	means, variances := make([]float64, len(sequences)), make([]float64, len(sequences))
	for i, s := range sequences {
		means[i], variances[i] = stat.MeanVariance(s, nil)
	}
	within, between := stat.Mean(variances, nil), stat.Variance(means, nil)
	if within == 0 && between == 0 {
		return 1 // Every draw is the same τ.
	}
	return math.Sqrt((n-1)/n + between/within)
}

// pool returns the log weights of τ over all the chains.
func pool(chains []*chain) []float64 {
	weights := make([]float64, len(chains[0].mass))
	var first, last []float64
	for _, c := range chains {
		floats.Add(weights, c.mass)
		first, last = append(first, c.logEnds[0]), append(last, c.logEnds[1])
	}
	for tau, w := range weights {
		weights[tau] = math.Log(w)
	}
	weights[0], weights[len(weights)-1] = floats.LogSumExp(first), floats.LogSumExp(last)
	return weights
}
