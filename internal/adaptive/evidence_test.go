package adaptive

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

func medium(t *testing.T) *Judge {
	settings, ok := Preset("medium")
	require.True(t, ok)
	return new(NewJudge(settings))
}

func TestSurprise(t *testing.T) {
	// 30 ln(0.3/0.1) + 70 ln(0.7/0.9)
	assert.InDelta(t, 15.3664, surprise(30, 100, 0.1), 1e-4)
	assert.InDelta(t, 4*math.Ln10, surprise(2, 2, 0.01), 1e-9)
	assert.Zero(t, surprise(5, 100, 0.1))
}

func TestABurstOfAnySizeIsOneAccident(t *testing.T) {
	j := medium(t)
	burst := func(length time.Duration) (trials []trial) {
		for at := time.Duration(0); at < length; at += 10 * time.Millisecond {
			trials = append(trials, trial{at: at, hits: 1, count: 1, reach: j.Pause})
		}
		return trials
	}
	price := -math.Log(commonestPause)
	assert.InDelta(t, price, j.lasting(burst(time.Second), 0.1, 0.9, 0.1), 1e-9)
	assert.InDelta(t, price, j.lasting(burst(j.Pause), 0.1, 0.9, 0.1), 1e-9)
	assert.InDelta(t, 4*price, j.lasting(burst(20*time.Second), 0.1, 0.9, 0.1), 1e-9)
}

// For a Gaussian shift d with sampling error s, the least evidence is d²/2(s²+ω²).
func TestLeastEvidenceAddsTheVariances(t *testing.T) {
	const d, s, wander = 0.4, 0.06, 0.08
	least, shift := leastEvidence(wander, func(shift float64) float64 { return (d - shift) * (d - shift) / (2 * s * s) })
	assert.InDelta(t, 8, least, 0.1)
	assert.InDelta(t, 0.256, shift, 0.02)
}

func TestNoiseLearnsWhiteAndSlowWander(t *testing.T) {
	const sd, sampling = 0.05, 0.03
	// The variance of the mean of 6 blocks of an AR(1) process, over that of one.
	for kept, want := range map[float64]float64{0: 1.0 / 6, 0.8: 0.68} {
		random, level := rand.New(rand.NewPCG(1, 2)), 0.0
		var n noise
		for range 5000 {
			level = kept*level + math.Sqrt(1-kept*kept)*sd*random.NormFloat64()
			n.learn(level+sampling*random.NormFloat64(), sampling*sampling, latencyWander)
		}
		assert.InEpsilon(t, sd*sd, n.variance(1, latencyWander), 0.3)
		assert.InEpsilon(t, want*sd*sd, n.variance(6, latencyWander), 0.35)
	}
}

// overheads feeds calls with 3 ms of overhead, and then some with the given starts and
// overheads.
func overheads(j *Judge, slow map[time.Duration]time.Duration) (findings []Finding) {
	series, random := Series{Shape: Shape{Call: 20 * time.Millisecond}}, rand.New(rand.NewPCG(1, 2))
	add := func(start, overhead time.Duration) {
		series.Add(j, window.Span{End: start + overhead, Code: histogram.Encode(overhead), Trace: uint16(random.Uint32())}, new(change.SpanRef), nil)
	}
	for at := time.Hour; at < 2*time.Hour; at += 5 * time.Second {
		add(at, time.Duration(3e6*math.Exp(0.3*random.NormFloat64())))
		findings = series.Test(j, Watch{Latency: true}, nil, findings)
	}
	for start, overhead := range slow {
		add(2*time.Hour+start, overhead)
	}
	return series.Test(j, Watch{Latency: true}, nil, findings)
}

func TestTwoStallsAreAChangeAndOneIsNot(t *testing.T) {
	const s = time.Second
	assert.Empty(t, overheads(medium(t), map[time.Duration]time.Duration{0: 4 * s, s: 3 * s, 2 * s: 2 * s, 3 * s: s}), "all were held until the same moment")
	assert.Empty(t, overheads(medium(t), map[time.Duration]time.Duration{0: 2 * s, 3 * s / 2: 2 * s, 3 * s: 2 * s}), "each began before the last came back")
	assert.Empty(t, overheads(medium(t), map[time.Duration]time.Duration{0: s / 4, 2 * s: s / 4, 4 * s: s / 4}), "no stalls, and within a pause")
	assert.Len(t, overheads(medium(t), map[time.Duration]time.Duration{0: 2 * s, 3 * s: s}), 1)
}

func TestALowErrorRateThatPausesIsNoChange(t *testing.T) {
	settings, _ := Preset("high")
	j, series := new(NewJudge(settings)), new(Series)
	var findings []Finding
	for i := range 6000 {
		span := window.Span{End: time.Hour + time.Duration(i)*100*time.Millisecond, Code: 6000, Trace: uint16(i), Failed: i%160 == 0 && i < 5400}
		series.Add(j, span, new(change.SpanRef), nil)
		findings = series.Test(j, Watch{Errors: true}, nil, findings)
	}
	assert.Empty(t, findings)
}
