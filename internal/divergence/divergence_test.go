package divergence

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func all(p, q []float64) []float64 {
	return []float64{Bhattacharyya(p, q), KullbackLeibler(p, q), LinWong(p, q), ModifiedLinWong(p, q)}
}

func TestWorkedValues(t *testing.T) {
	third, ln2 := math.Log(4.0/3), math.Log(2)
	assert.InDeltaSlice(t, []float64{math.Ln2 / 2, math.Ln2, third, third * third}, all([]float64{1, 0}, []float64{0.5, 0.5}), 1e-12)
	assert.InDeltaSlice(t, []float64{0.1392425741, 0.5849964985, 0.1167833758, 0.0136383569}, all([]float64{0.5, 0.3, 0.2}, []float64{0.1, 0.3, 0.6}), 1e-9)
	assert.Equal(t, []float64{math.Inf(1), math.Inf(1), math.Ln2, ln2 * ln2}, all([]float64{1, 0}, []float64{0, 1}))
	assert.Panics(t, func() { LinWong([]float64{1}, []float64{0.5, 0.5}) })
}

func TestSmooth(t *testing.T) {
	assert.Equal(t, []float64{0.875, 0.125}, Smooth(nil, []float64{3, 0}, 0.5))
	assert.Equal(t, []float64{7, 0.5, 0.5}, Smooth([]float64{7}, []float64{0, 0}, 0.5))
}

func TestProperties(t *testing.T) {
	const slack = 1e-12
	rng := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		k := 2 + rng.IntN(6)
		draw := func() []float64 {
			counts := make([]float64, k)
			for i := range counts {
				counts[i] = float64(rng.IntN(2) * rng.IntN(50))
			}
			return Smooth(nil, counts, 0.5)
		}
		p, q := draw(), draw()
		require.InDeltaSlice(t, make([]float64, 4), all(p, p), slack)
		kl := KullbackLeibler(p, q)
		require.Less(t, kl, math.Inf(1))
		require.InDelta(t, Bhattacharyya(p, q), Bhattacharyya(q, p), slack)
		require.LessOrEqual(t, 2*Bhattacharyya(p, q), kl+slack, "Rényi divergence grows with its order")
		require.LessOrEqual(t, LinWong(p, q), min(kl/2, math.Ln2)+slack)
		var distance float64
		for i := range p {
			distance += math.Abs(p[i] - q[i])
		}
		require.GreaterOrEqual(t, kl+slack, distance*distance/2, "Pinsker's inequality")
	}
}

func TestPoissonFormsEqualTheSumsOverTheDistributions(t *testing.T) {
	probabilities := func(lambda float64) []float64 {
		p := []float64{math.Exp(-lambda)}
		for k := 1; k < 100; k++ {
			p = append(p, p[k-1]*lambda/float64(k))
		}
		return p
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		a, b := 0.5+20*rng.Float64(), 0.5+20*rng.Float64()
		require.InDelta(t, Bhattacharyya(probabilities(a), probabilities(b)), PoissonBhattacharyya(a, b), 1e-9)
		require.InDelta(t, KullbackLeibler(probabilities(a), probabilities(b)), PoissonKullbackLeibler(a, b), 1e-9)
	}
}

func TestPoissonEdges(t *testing.T) {
	assert.InDelta(t, 0.5, PoissonBhattacharyya(4, 9), 1e-12)
	assert.InDelta(t, 3, PoissonKullbackLeibler(0, 3), 1e-12)
	assert.True(t, math.IsInf(PoissonKullbackLeibler(3, 0), 1))
	assert.Equal(t, []float64{5, 5}, []float64{MeanDifference(4, 9), MeanDifference(9, 4)})
}
