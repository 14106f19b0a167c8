package gibbs

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExactOnATraceWorkedByHand(t *testing.T) {
	// Under a uniform prior a sequence with i of one outcome and j of the other has
	// probability i! j! / (i+j+1)!. For 0 0 1 the four values of τ weigh 1/12,
	// 1/2 × 1/6, 1/3 × 1/2 and 1/12.
	r, err := Exact(Performance(2), []Step{Path(0, 0), Path(0, 0), Path(0, 1)})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{0.2, 0.2, 0.4, 0.2}, []float64(r.Tau), 1e-12)
	assert.InDelta(t, math.Log(1.5), r.LogBayesFactor, 1e-12)
	assert.InDelta(t, 0.2*1/2+0.2*2/3+0.4*3/4+0.2*3/5, r.Before[0][0], 1e-12)
	assert.InDelta(t, 0.2*3/5+0.2*1/2+0.4*1/3+0.2*1/2, r.After[0][0], 1e-12)
}

func TestExactUsesEachSidesPrior(t *testing.T) {
	// The three values of τ weigh 1/4 × 3/5, 3/4 × 3/4 and 3/4 × 1/5.
	r, err := Exact(Model{Before: Matrix{{3, 1}}, After: Matrix{{1, 3}}}, []Step{Path(0, 0), Path(0, 1)})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{12.0 / 69, 45.0 / 69, 12.0 / 69}, []float64(r.Tau), 1e-12)
}

func TestACountEqualsItsTransitionsOneByOne(t *testing.T) {
	m := Reliability([][]int{{0, 1}, {0, 1}})
	paths, err := Exact(m, []Step{Path(0, 0, 0, 0, 1), Path(0, 1, 1, 1), Path(1, 0)})
	require.NoError(t, err)
	counts, err := Exact(m, []Step{{{0, 0, 3}, {0, 1, 1}}, {{1, 1, 2}, {0, 1, 1}}, {{1, 0, 1}}})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64(paths.Tau), []float64(counts.Tau), 1e-12)
}

func TestBadInputIsRejected(t *testing.T) {
	good := []Step{Path(0, 0), Path(0, 1)}
	tests := []struct {
		model Model
		trace []Step
		want  string
	}{
		{Model{}, good, "number of rows"},
		{Model{Matrix{{1, 1}}, Matrix{{1}}}, good, "must have 2 columns"},
		{Model{Matrix{{1, -1}}, Matrix{{1, 1}}}, good, "are -1 and 1"},
		{Model{Matrix{{1, 0}}, Matrix{{1, 1}}}, good, "are 0 and 1"},
		{Model{Matrix{{1, 1}}, Matrix{{1, math.NaN()}}}, good, "are 1 and NaN"},
		{Performance(2), good[:1], "at least 2"},
		{Performance(2), []Step{Path(0, 0), Path(0, 2)}, "step 1 goes from state 0 to 2"},
		{Reliability([][]int{{1}}), good, "step 0 goes from state 0 to 0"},
		{Performance(2), []Step{{{N: -1}}, nil}, "count of -1"},
	}
	for _, tt := range tests {
		_, err := Exact(tt.model, tt.trace)
		require.ErrorContains(t, err, tt.want)
		_, err = Sample(tt.model, tt.trace, Options{})
		require.ErrorContains(t, err, tt.want)
		_, err = Split(tt.model, tt.trace, 0, Exact)
		require.ErrorContains(t, err, tt.want)
	}
	_, err := Sample(Performance(2), good, Options{Chains: -1})
	assert.ErrorContains(t, err, "negative")
}
