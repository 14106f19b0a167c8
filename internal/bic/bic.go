// Package bic compares "one change" with "no change" in a window of discrete
// observations, by the Bayesian information criterion (Tomczak and Zięba 2013).
package bic

import "math"

// LogBayesFactor returns the approximate log Bayes factor in favour of a change
// between two parts of a window, given each part's counts in the same K bins:
//
//	ln B = Σ j¹ ln θ¹ + Σ j² ln θ² − Σ j ln θ − (K/2) ln L
//
// This is equation 20 of Tomczak and Zięba (2013). Each θ is a count divided by
// the total of its own part, L is the total of both parts, and 0 ln 0 = 0. An
// empty window gives 0. It panics if the lengths differ.
func LogBayesFactor(before, after []float64) float64 {
	gain, total := logLikelihoodRatio(before, after)
	if total == 0 {
		return 0
	}
	// Fractional counts may total less than one; the penalty is never a reward.
	return gain - float64(len(before))/2*math.Log(max(total, 1))
}

// logLikelihoodRatio uses Σ j ln(j/n) = Σ j ln j − n ln n for each part.
func logLikelihoodRatio(before, after []float64) (gain, total float64) {
	if len(before) != len(after) {
		panic("bic: slice lengths differ")
	}
	var n1, n2 float64
	for k, j1 := range before {
		j2 := after[k]
		gain += xLogX(j1) + xLogX(j2) - xLogX(j1+j2)
		n1 += j1
		n2 += j2
	}
	return gain - xLogX(n1) - xLogX(n2) + xLogX(n1+n2), n1 + n2
}

func xLogX(x float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log(x)
}

// The log Bayes factors above which Jeffreys' words apply, as rounded in table 1
// of Tomczak and Zięba (2013).
const (
	Substantial = 1.1
	Strong      = 2.3
	Decisive    = 4.6
)

// Evidence returns Jeffreys' word for a log Bayes factor: "weak", "substantial",
// "strong" or "decisive", or "none" if it does not favour a change.
func Evidence(lnB float64) string {
	switch {
	case lnB > Decisive:
		return "decisive"
	case lnB > Strong:
		return "strong"
	case lnB > Substantial:
		return "substantial"
	case lnB > 0:
		return "weak"
	default:
		return "none"
	}
}
