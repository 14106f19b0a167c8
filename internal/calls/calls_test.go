package calls

import (
	"math/rand/v2"
	"sync"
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

func TestATableNeverAnswersForAnotherKey(t *testing.T) {
	table := NewTable(4)
	halfOf := func(key uint64) Half { return NewHalf(uint32(key>>41), 0, 1, 0) }
	var racers sync.WaitGroup
	for seed := range uint64(4) {
		racers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			for range 50_000 {
				key := (1 + random.Uint64N(16)) * 0x9e3779b97f4a7c15
				if got := table.Get(key); got != 0 && got != halfOf(key) {
					t.Errorf("key %x gave %x", key, got)
				}
				table.Put(key, halfOf(key))
			}
		})
	}
	racers.Wait()
	table.Put(99, halfOf(7))
	assert.Equal(t, halfOf(7), table.Grown(1000).Get(99))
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
