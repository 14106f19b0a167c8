package gibbs

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestNewPosterior(t *testing.T) {
	inf := math.Inf(1)
	tests := map[string]struct{ logWeights, want []float64 }{
		"far below zero": {[]float64{-5000, -5000 + math.Log(3)}, []float64{0.25, 0.75}},
		"far above zero": {[]float64{5000, 0}, []float64{1, 0}},
		"not a number":   {[]float64{math.NaN(), 0, -inf}, []float64{0, 1, 0}},
		"all impossible": {[]float64{-inf, math.NaN()}, []float64{0.5, 0.5}},
		"infinite":       {[]float64{inf, 1}, []float64{1, 0}},
		"empty":          {nil, []float64{}},
	}
	for name, tt := range tests {
		assert.InDeltaSlice(t, tt.want, []float64(NewPosterior(tt.logWeights)), 1e-12, name)
	}
}

func TestSummaries(t *testing.T) {
	p := Posterior{0.02, 0.08, 0.6, 0.26, 0.04}
	assert.InDelta(t, 2.22, p.Mean(), 1e-12)
	assert.Equal(t, 2, p.Mode())
	for mass, want := range map[float64][2]int{1: {0, 4}, 0.95: {1, 4}, 0.9: {1, 3}, 0.75: {2, 3}, 0: {2, 2}} {
		low, high := p.Interval(mass)
		assert.Equal(t, want, [2]int{low, high}, mass)
	}
	assert.InDeltaSlice(t, []float64{0, 0.25, 0.75, 0}, []float64(Posterior{0.5, 0.1, 0.3, 0.1}.Inside()), 1e-12)

	low, high := Posterior{}.Interval(0.95)
	assert.Equal(t, [3]int{}, [3]int{Posterior{}.Mode(), low, high})
}
