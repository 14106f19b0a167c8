// Package gibbs finds change points in a discrete-time Markov chain (Epifani,
// Ghezzi and Tamburrelli 2010).
//
// Transition matrix A holds for the first τ steps of a trace and B for the rest.
// Their rows have Dirichlet priors, and τ is uniform from 0 to the length of the
// trace; both ends mean "no change". Sample is the paper's Gibbs sampler. Exact
// computes the same posterior in one pass.
package gibbs

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Matrix has a row for each state that is left and a column for each state that
// is entered.
type Matrix [][]float64

// Model holds the Dirichlet parameters of the rows of A and B. A zero marks a
// transition that cannot happen, and must be zero in both.
type Model struct {
	Before, After Matrix
}

// Performance returns the model of one operation's latency, with uniform priors:
// a single state that leads to one of several bins.
func Performance(bins int) Model {
	next := make([]int, bins)
	for i := range next {
		next[i] = i
	}
	return Reliability([][]int{next})
}

// Reliability returns the model of a service's operations and failure states,
// with uniform priors. State i can lead to the states in next[i].
func Reliability(next [][]int) Model {
	columns := 0
	for _, row := range next {
		for _, to := range row {
			columns = max(columns, to+1)
		}
	}
	m := Model{Before: newMatrix(len(next), columns), After: newMatrix(len(next), columns)}
	for from, row := range next {
		for _, to := range row {
			m.Before[from][to], m.After[from][to] = 1, 1
		}
	}
	return m
}

// Count says that a transition was made N times. N may be fractional.
type Count struct {
	From, To int
	N        float64
}

// Step is one element of a trace, such as one session or one interval of time.
// A change falls between steps.
type Step []Count

// Path returns the step that visits the given states in order. In a performance
// model a latency in bin k is Path(0, k).
func Path(states ...int) Step {
	var step Step
	for i := 1; i < len(states); i++ {
		step = append(step, Count{From: states[i-1], To: states[i], N: 1})
	}
	return step
}

// Result is what a trace says about a single change.
type Result struct {
	// Tau has one element more than the trace has steps.
	Tau Posterior
	// Before and After are the posterior means of A and B.
	Before, After Matrix
	// LogBayesFactor weighs a change inside the trace against none: it is the log
	// of the mean probability of an inner τ over that of an end. Sample's estimate
	// is rough once the ends are too improbable to be visited.
	LogBayesFactor float64
	// ScaleReduction is the potential scale reduction factor of τ, which nears 1
	// as the chains agree. It is 1 for Exact.
	ScaleReduction float64
}

// Changed reports whether the log Bayes factor exceeds threshold. If it does
// not, the posterior's mass lies at the ends of the trace: there is no change.
func (r Result) Changed(threshold float64) bool { return r.LogBayesFactor > threshold }

func (m Model) check(trace []Step) error {
	if err := m.checkPriors(); err != nil {
		return err
	}
	if len(trace) < 2 {
		return fmt.Errorf("the trace has %d steps: a change needs at least 2", len(trace))
	}
	for i, step := range trace {
		for _, c := range step {
			if !m.allows(c.From, c.To) {
				return fmt.Errorf("step %d goes from state %d to %d, which the model does not allow", i, c.From, c.To)
			}
			if !isWeight(c.N) {
				return fmt.Errorf("step %d has a count of %v: it must be finite, 0 or more", i, c.N)
			}
		}
	}
	return nil
}

func (m Model) checkPriors() error {
	if len(m.Before) == 0 || len(m.Before) != len(m.After) {
		return errors.New("the priors must have the same number of rows, at least one")
	}
	for from, before := range m.Before {
		after := m.After[from]
		if len(before) != len(m.Before[0]) || len(after) != len(before) {
			return fmt.Errorf("row %d of the priors must have %d columns", from, len(m.Before[0]))
		}
		for to := range before {
			if !isWeight(before[to]) || !isWeight(after[to]) || (before[to] == 0) != (after[to] == 0) {
				return fmt.Errorf("the priors from state %d to %d are %v and %v: they must be finite, and both positive or both 0", from, to, before[to], after[to])
			}
		}
	}
	return nil
}

func (m Model) allows(from, to int) bool {
	return from >= 0 && from < len(m.Before) && to >= 0 && to < len(m.Before[from]) && m.Before[from][to] > 0
}

func isWeight(x float64) bool { return x >= 0 && !math.IsInf(x, 1) }

func newMatrix(rows, columns int) Matrix {
	m := make(Matrix, rows)
	for i := range m {
		m[i] = make([]float64, columns)
	}
	return m
}

func (m Matrix) zeros() Matrix { return newMatrix(len(m), len(m[0])) }

func (m Matrix) clone() Matrix {
	c := make(Matrix, len(m))
	for i, row := range m {
		c[i] = slices.Clone(row)
	}
	return c
}

// count adds the transitions in steps to m.
func (m Matrix) count(steps ...Step) {
	for _, step := range steps {
		for _, c := range step {
			m[c.From][c.To] += c.N
		}
	}
}
