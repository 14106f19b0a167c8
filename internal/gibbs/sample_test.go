package gibbs

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// An operation's chances of four latency bins. The paper's own values did not
// survive in our copy.
var (
	fast   = Matrix{{0.6, 0.25, 0.1, 0.05}}
	slower = Matrix{{0.4, 0.3, 0.2, 0.1}}
	slow   = Matrix{{0.05, 0.1, 0.25, 0.6}}
)

// A session logs in (0), edits (1) and saves (2), until it logs out (3) or
// fails (4).
var (
	sessions = Reliability([][]int{{1, 4}, {1, 2}, {1, 3, 4}})
	reliable = Matrix{{0, 0.98, 0, 0, 0.02}, {0, 0.4, 0.6, 0, 0}, {0, 0.3, 0, 0.68, 0.02}}
	failing  = Matrix{{0, 0.98, 0, 0, 0.02}, {0, 0.4, 0.6, 0, 0}, {0, 0.3, 0, 0.3, 0.4}}
)

type phase struct {
	matrix Matrix
	steps  int
}

// generate draws paths from state 0 until they leave the matrix's rows. With a
// single row each is one transition.
func generate(seed uint64, phases ...phase) []Step {
	rng := rand.New(rand.NewPCG(seed, 99))
	var trace []Step
	for _, p := range phases {
		for range p.steps {
			states := []int{0}
			for state := 0; state < len(p.matrix) && (len(p.matrix) > 1 || len(states) == 1); {
				row, u := p.matrix[state], rng.Float64()
				for state = 0; state < len(row)-1 && u >= row[state]; state++ {
					u -= row[state]
				}
				states = append(states, state)
			}
			trace = append(trace, Path(states...))
		}
	}
	return trace
}

func sample(t testing.TB, m Model, trace []Step, o Options) Result {
	t.Helper()
	r, err := Sample(m, trace, o)
	require.NoError(t, err)
	return r
}

// believing returns a prior that is worth the given number of observations.
func believing(m Matrix, observations float64) Matrix {
	prior := m.clone()
	floats.Scale(observations, prior[0])
	return prior
}

func TestSamplerAgreesWithTheExactPosterior(t *testing.T) {
	uniform := Performance(4)
	tests := []struct {
		name   string
		model  Model
		phases []phase
		// length is greater where the posterior is wide, since chains cross it slowly.
		length int
	}{
		{"change in the middle", uniform, []phase{{fast, 50}, {slow, 50}}, 1000},
		{"early change", uniform, []phase{{fast, 10}, {slow, 90}}, 1000},
		{"faint change", uniform, []phase{{fast, 50}, {slower, 50}}, 6000},
		{"no change", uniform, []phase{{fast, 100}}, 6000},
		{"wrong priors", Model{believing(slow, 10), believing(fast, 10)}, []phase{{fast, 50}, {slow, 50}}, 1000},
		{"no change, unequal priors", Model{believing(fast, 4), uniform.After}, []phase{{fast, 100}}, 6000},
		{"reliability model", sessions, []phase{{reliable, 50}, {failing, 50}}, 1000},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			var worst float64
			for seed := range uint64(5) {
				trace := generate(seed, tt.phases...)
				exact, err := Exact(tt.model, trace)
				require.NoError(t, err)
				got := sample(t, tt.model, trace, Options{Length: tt.length, Seed: seed})
				worst = max(worst, floats.Distance(got.Tau, exact.Tau, 1)/2)
				assert.True(t, got.Converged())
				for from := range exact.Before {
					assert.InDeltaSlice(t, exact.Before[from], got.Before[from], 0.02)
					assert.InDeltaSlice(t, exact.After[from], got.After[from], 0.02)
				}
			}
			t.Logf("largest total variation: %.3f", worst)
			assert.LessOrEqual(t, worst, 0.05)
		})
	}
}

func TestCredibleIntervalHoldsTheTrueChange(t *testing.T) {
	const runs, steps = 500, 100
	rng := rand.New(rand.NewPCG(1, 1))
	held, width := 0, 0
	for seed := range uint64(runs) {
		tau := 10 + rng.IntN(steps-19)
		trace := generate(seed, phase{fast, tau}, phase{slow, steps - tau})
		low, high := sample(t, Performance(4), trace, Options{Chains: 2, Length: 250, Seed: seed}).Tau.Interval(0.95)
		if low <= tau && tau <= high {
			held++
		}
		width += high - low + 1
	}
	t.Logf("held in %d of %d runs, mean width %.1f steps", held, runs, float64(width)/runs)
	assert.GreaterOrEqual(t, held, runs*9/10)
	assert.Less(t, width, 10*runs, "a wide interval would hold anything")
}

func TestSeedDeterminesTheResult(t *testing.T) {
	trace := generate(1, phase{fast, 50})
	run := func(seed uint64) Result { return sample(t, Performance(4), trace, Options{Length: 50, Seed: seed}) }
	first := run(1)
	assert.Equal(t, first, run(1))
	assert.NotEqual(t, first, run(2))
}

func TestTinyPriorsAndHugeCountsStayFinite(t *testing.T) {
	m := Model{Matrix{{0.001, 0.001}}, Matrix{{0.001, 0.001}}}
	r := sample(t, m, []Step{{{0, 0, 1e9}}, {{0, 0, 1e9}}, {{0, 1, 1e9}}, {{0, 1, 1e9}}}, Options{Length: 100})
	assert.InDelta(t, 1, r.Tau[2], 1e-9)
	assert.Less(t, r.LogBayesFactor, math.Inf(1))
	assert.True(t, r.Converged())
}

func TestScaleReduction(t *testing.T) {
	// W = 1 and B/n = 2.
	assert.InDelta(t, math.Sqrt(2.0/3+2), scaleReduction([][]float64{{1, 2, 3}, {3, 4, 5}}), 1e-12)
	assert.InDelta(t, 1, scaleReduction([][]float64{{7, 7}, {7, 7}}), 0)
	assert.True(t, math.IsInf(scaleReduction([][]float64{{7, 7}, {9, 9}}), 1))
	assert.True(t, math.IsInf(scaleReduction([][]float64{{7}, {7}}), 1))
}

func TestChainsInDifferentModesHaveNotConverged(t *testing.T) {
	only := func(bin int) Matrix {
		m := newMatrix(1, 3)
		m[0][bin] = 1
		return m
	}
	trace := generate(1, phase{only(0), 80}, phase{only(1), 80}, phase{only(2), 80})
	assert.False(t, sample(t, Performance(3), trace, Options{Length: 100, MaxLength: 200}).Converged())
}

func BenchmarkSample(b *testing.B) {
	trace := generate(1, phase{fast, 200}, phase{slow, 200})
	for b.Loop() {
		sample(b, Performance(4), trace, Options{})
	}
}

func BenchmarkExact(b *testing.B) {
	trace := generate(1, phase{fast, 200}, phase{slow, 200})
	for b.Loop() {
		_, err := Exact(Performance(4), trace)
		require.NoError(b, err)
	}
}
