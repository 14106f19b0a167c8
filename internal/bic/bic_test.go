package bic

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLogBayesFactor(t *testing.T) {
	tests := map[string]struct {
		before, after []float64
		want          float64
	}{
		"equal halves pay the penalty": {[]float64{6, 6}, []float64{6, 6}, -math.Log(24)},
		"disjoint halves":              {[]float64{12, 0}, []float64{0, 12}, 24*math.Ln2 - math.Log(24)},
		"odd window, equal shares":     {[]float64{12, 0}, []float64{13, 0}, -math.Log(25)},
		"empty bins count in K":        {[]float64{12, 0, 0, 0}, []float64{13, 0, 0, 0}, -2 * math.Log(25)},
		"odd window, four bins":        {[]float64{5, 4, 2, 1}, []float64{0, 1, 4, 8}, 1.4103365375},
		"nothing before":               {[]float64{0, 0}, []float64{3, 1}, -math.Log(4)},
		"nothing at all":               {[]float64{0, 0}, []float64{0, 0}, 0},
	}
	for name, tt := range tests {
		assert.InDelta(t, tt.want, LogBayesFactor(tt.before, tt.after), 1e-9, name)
	}
	assert.Panics(t, func() { LogBayesFactor([]float64{1}, []float64{1, 2}) })
}

func TestLogBayesFactorProperties(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		k := 2 + rng.IntN(6)
		a, b := make([]float64, k), make([]float64, k)
		a[0], b[1] = 1, 1
		total := 2.0
		for range rng.IntN(100) {
			[][]float64{a, b}[rng.IntN(2)][rng.IntN(k)]++
			total++
		}
		got := LogBayesFactor(a, b)
		require.InDelta(t, got, LogBayesFactor(b, a), 1e-9, "symmetric")
		gain := got + float64(k)/2*math.Log(total)
		require.GreaterOrEqual(t, gain, -1e-9, "two distributions never fit worse than one")
		require.LessOrEqual(t, gain, total*math.Ln2+1e-9, "an observation tells at most one bit about its half")

		rng.Shuffle(k, func(i, j int) { a[i], a[j], b[i], b[j] = a[j], a[i], b[j], b[i] })
		require.InDelta(t, got, LogBayesFactor(a, b), 1e-9, "the order of the bins is immaterial")
	}
}

func TestEvidence(t *testing.T) {
	for lnB, want := range map[float64]string{
		-3: "none", 0: "none", 0.1: "weak", 1.1: "weak", 1.2: "substantial", 2.3: "substantial",
		2.4: "strong", 4.6: "strong", 4.7: "decisive", math.Inf(1): "decisive",
	} {
		assert.Equal(t, want, Evidence(lnB), lnB)
	}
	assert.Equal(t, "none", Evidence(math.NaN()))
}
