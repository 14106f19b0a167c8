package gibbs

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/otel-cpd/otel-cpd/internal/bic"
)

// The studies of Epifani, Ghezzi and Tamburrelli (2010), section 4, each over
// this many traces of 300 steps.
const studyRuns = 20

var quick = Options{Chains: 2, Length: 250}

// informed is the paper's usual prior: A as specified, and nothing known of B.
var informed = Model{Before: believing(fast, 4), After: Performance(4).After}

func TestStudySingleChange(t *testing.T) {
	tests := []struct {
		name          string
		model         Model
		before, after Matrix
		tau           int
		options       Options
		// The most that the estimates may be out, on average.
		tauError, matrixError float64
	}{
		{"in the middle", informed, fast, slow, 150, quick, 2, 0.03},
		{"early", informed, fast, slow, 30, quick, 2, 0.05},
		{"wrong priors", Model{believing(slow, 4), believing(fast, 4)}, fast, slow, 150, quick, 2, 0.03},
		{"one short chain", informed, fast, slow, 100, Options{Chains: 1, BurnIn: 5, Length: 20}, 2, 0.03},
		{"reliability model", sessions, reliable, failing, 150, quick, 5, 0.05},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			var tauError float64
			last := len(tt.before) - 1
			before, after := make([]float64, len(tt.before[last])), make([]float64, len(tt.before[last]))
			for seed := range uint64(studyRuns) {
				tt.options.Seed = seed
				r := sample(t, tt.model, generate(seed, phase{tt.before, tt.tau}, phase{tt.after, 300 - tt.tau}), tt.options)
				assert.True(t, r.Changed(bic.Decisive))
				tauError += math.Abs(r.Tau.Mean()-float64(tt.tau)) / studyRuns
				floats.AddScaled(before, 1.0/studyRuns, r.Before[last])
				floats.AddScaled(after, 1.0/studyRuns, r.After[last])
			}
			matrixError := max(floats.Distance(before, tt.before[last], math.Inf(1)), floats.Distance(after, tt.after[last], math.Inf(1)))
			t.Logf("mean error of τ: %.1f steps; largest error in the mean matrices: %.3f", tauError, matrixError)
			assert.Less(t, tauError, tt.tauError)
			assert.Less(t, matrixError, tt.matrixError)
		})
	}
}

func TestStudyNoChange(t *testing.T) {
	nearEnds := func(r Result) float64 { return (1 - floats.Sum(r.Tau[30:271])) / studyRuns }
	var got, want float64
	for seed := range uint64(studyRuns) {
		trace := generate(seed, phase{fast, 300})
		r := sample(t, informed, trace, Options{Seed: seed})
		assert.False(t, r.Changed(bic.Strong))
		exact, err := Exact(informed, trace)
		require.NoError(t, err)
		got, want = got+nearEnds(r), want+nearEnds(exact)
	}
	t.Logf("mean mass in the outer tenths: %.2f (exact %.2f)", got, want)
	assert.InDelta(t, want, got, 0.05)
	assert.Greater(t, got, 0.5, "a flat posterior has 0.2 there")
}

func TestStudyTwoChanges(t *testing.T) {
	sampler := func(m Model, trace []Step) (Result, error) { return Sample(m, trace, quick) }
	for name, estimate := range map[string]Estimator{"sampler": sampler, "exact": Exact} {
		var tauError float64
		for seed := range uint64(studyRuns) {
			changes, err := Split(Performance(4), generate(seed, phase{fast, 100}, phase{slow, 100}, phase{fast, 100}), bic.Decisive, estimate)
			require.NoError(t, err)
			require.Len(t, changes, 2, name)
			for i, c := range changes {
				tauError += math.Abs(float64(c.Start)+c.Tau.Mean()-float64(100*(i+1))) / (2 * studyRuns)
			}
			assert.Greater(t, changes[0].After[0][3], 0.4)
			assert.Less(t, changes[1].After[0][3], 0.2)
		}
		t.Logf("%s: mean error of τ: %.1f steps", name, tauError)
		assert.Less(t, tauError, 2.0)
	}
}

func TestSplitFindsNothingInASteadyTrace(t *testing.T) {
	changes, err := Split(Performance(4), generate(1, phase{fast, 300}), bic.Decisive, Exact)
	require.NoError(t, err)
	assert.Empty(t, changes)
}
