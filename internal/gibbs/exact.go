package gibbs

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Exact returns the posterior that Sample estimates. With A and B integrated
// out, p(τ | trace) is a product of Dirichlet-multinomial terms, and one pass
// from each end of the trace gives it for every τ.
func Exact(m Model, trace []Step) (Result, error) {
	if err := m.check(trace); err != nil {
		return Result{}, err
	}
	backward := slices.Clone(trace)
	slices.Reverse(backward)
	logWeights, after := logEvidence(m.Before, trace), logEvidence(m.After, backward)
	slices.Reverse(after)
	floats.Add(logWeights, after)
	return newResult(m, trace, logWeights), nil
}

// logEvidence returns the log marginal likelihood of each prefix of the trace.
func logEvidence(prior Matrix, trace []Step) []float64 {
	alpha := prior.clone()
	rowSums := make([]float64, len(alpha))
	for i, row := range alpha {
		rowSums[i] = floats.Sum(row)
	}
	evidence := make([]float64, len(trace)+1)
	for i, step := range trace {
		sum := evidence[i]
		for _, c := range step {
			sum += logRising(alpha[c.From][c.To], c.N) - logRising(rowSums[c.From], c.N)
			alpha[c.From][c.To] += c.N
			rowSums[c.From] += c.N
		}
		evidence[i+1] = sum
	}
	return evidence
}

// logRising returns ln Γ(x+n) − ln Γ(x).
func logRising(x, n float64) float64 {
	if n == 1 {
		return math.Log(x)
	}
	high, _ := math.Lgamma(x + n)
	low, _ := math.Lgamma(x)
	return high - low
}

// newResult derives the rest of a result from the log weights of τ.
func newResult(m Model, trace []Step, logWeights []float64) Result {
	r := Result{Tau: NewPosterior(logWeights), LogBayesFactor: LogBayesFactor(logWeights), ScaleReduction: 1}
	backward, backwardTau := slices.Clone(trace), slices.Clone(r.Tau)
	slices.Reverse(backward)
	slices.Reverse(backwardTau)
	r.Before, r.After = meanMatrix(m.Before, trace, r.Tau), meanMatrix(m.After, backward, backwardTau)
	return r
}

// LogBayesFactor weighs a change inside a trace against none, given log weights
// for each τ from 0 to the length of the trace. It needs three or more.
func LogBayesFactor(logWeights []float64) float64 {
	n := len(logWeights) - 1
	inside := floats.LogSumExp(logWeights[1:n]) - math.Log(float64(n-1))
	ends := floats.LogSumExp([]float64{logWeights[0], logWeights[n]}) - math.Ln2
	return inside - ends
}

// meanMatrix averages over τ the mean of the matrix given the first τ steps.
func meanMatrix(prior Matrix, trace []Step, posterior Posterior) Matrix {
	alpha, mean := prior.clone(), prior.zeros()
	for tau, mass := range posterior {
		if tau > 0 {
			alpha.count(trace[tau-1])
		}
		for from, row := range alpha {
			if total := floats.Sum(row); total > 0 {
				floats.AddScaled(mean[from], mass/total, row)
			}
		}
	}
	return mean
}
