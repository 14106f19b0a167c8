package calls

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAHalfHoldsWhatItWasGiven(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		series, end := random.Uint32N(MaxSeries), time.Hour+time.Duration(random.Int64N(1e16))
		duration, flags := time.Duration(1+random.Int64N(1<<random.IntN(49))), []Half{0, Caller, Timed | Shared}[random.IntN(3)]
		h := NewHalf(series, end, duration, flags)
		require.Equal(t, series, h.Series())
		require.Equal(t, flags, h&(Caller|Timed|Shared))
		require.InEpsilon(t, float64(duration), float64(h.Duration()), 16e-6)
		require.InDelta(t, float64(end), float64(h.End(end+time.Duration(random.Int64N(240e9)-120e9))), float64(tick))
	}
}

func TestEndsMeetInEitherOrder(t *testing.T) {
	client, server := NewHalf(1, 0, 9, Caller), NewHalf(2, 0, 7, 0)
	for _, halves := range [][2]Half{{client, server}, {server, client}} {
		first, second := halves[0], halves[1]
		var table Table
		table.Resize(4)
		assert.Zero(t, table.Exchange(End{5, first}, false))
		assert.Zero(t, table.Exchange(End{5, second}, false), "the first did not wait")
		assert.Zero(t, table.Exchange(End{5, first}, true))
		assert.Zero(t, table.Exchange(End{5, first}, true), "the same side is no match")
		assert.Zero(t, table.Exchange(End{9, second}, false), "nor is another key in the same place")
		table.Resize(1000)
		assert.Equal(t, first, table.Exchange(End{5, second}, true))
		assert.Equal(t, first, table.Exchange(End{5, second}, false))
		assert.Zero(t, table.Exchange(End{5 + 1024, first}, true))
		assert.Zero(t, table.Exchange(End{5, second}, false), "it was overwritten")
	}
}

func TestACallBelongsToTheRequestThatWasRunning(t *testing.T) {
	var r Requests
	r.Reset(4)
	for _, request := range []Request{{1, 10, 0, 100}, {1, 11, 20, 40}, {1, 12, 200, 300}, {9, 13, 0, 1000}} {
		r.Add(request)
	}
	for call, want := range map[Call]int{
		{1, 77, 10}: 0, {1, 77, 30}: 1, {1, 10, 30}: 0, {1, 77, 250}: 2, {1, 12, 999}: 2, {1, 77, 150}: -1, {2, 10, 10}: -1,
	} {
		assert.Equal(t, want, r.Find(call), call)
	}
}
