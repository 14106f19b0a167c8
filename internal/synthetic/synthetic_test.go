package synthetic

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// durations returns the sorted milliseconds of the shop's queries, before and from at.
func durations(system *System, at time.Duration) (sides [2][]float64) {
	for batch := range system.Batches(2 * at) {
		for _, span := range batch.ResourceSpans().At(0).ScopeSpans().At(0).Spans().All() {
			if start := span.StartTimestamp().AsTime(); span.Name() == "Query" {
				side := start.Sub(Epoch) / at
				sides[side] = append(sides[side], span.EndTimestamp().AsTime().Sub(start).Seconds()*1000)
			}
		}
	}
	slices.Sort(sides[0])
	slices.Sort(sides[1])
	return sides
}

func TestAFaultIsAsLargeAsItSays(t *testing.T) {
	const at = 10 * time.Minute
	system := Shop(1, Fault{From: at, Operation: "Query", Latency: 1.5, Rate: 3})
	sides := durations(system, at)
	before, after := sides[0], sides[1]
	assert.InEpsilon(t, 10*at.Seconds(), len(before), 0.08)
	assert.InEpsilon(t, 30*at.Seconds(), len(after), 0.08)
	assert.InEpsilon(t, 40, before[len(before)/2], 0.06)
	assert.InEpsilon(t, 60, after[len(after)/2], 0.06)
	assert.Greater(t, before[len(before)-1], 1000.0, "the tail is heavy")
	assert.Equal(t, sides, durations(system, at))
}

func TestFaultsRampFadeAndRepeat(t *testing.T) {
	const at = 10 * time.Minute
	for name, c := range map[string]struct {
		fault  Fault
		median float64
	}{
		"a ramp is half way on average": {Fault{From: at, Ramp: at, Latency: 3}, 78},
		"a fade is soon over":           {Fault{From: at, Fade: 5 * time.Second, Latency: 3}, 40},
		"a job comes again":             {Fault{To: at / 2, Every: at / 2, Latency: 3}, 120},
		"and is over in between":        {Fault{To: time.Second, Every: at / 2, Latency: 3}, 40},
		"a wait is added":               {Fault{From: at, Wait: time.Second}, 1040},
	} {
		after := durations(Shop(1, c.fault), at)[1]
		assert.InEpsilon(t, c.median, after[len(after)/2], 0.07, name)
	}
}

func TestHeavyRequestsAreTheirShare(t *testing.T) {
	system := Shop(1)
	system.Services[2].Operations[0].Heavy = Heavy{Share: 0.3, Factor: 100, Run: 5}
	all := durations(system, 10*time.Minute)[0]
	quick, _ := slices.BinarySearch(all, 400)
	assert.InDelta(t, 0.7, float64(quick)/float64(len(all)), 0.04)
}

func TestARolloutReplacesEveryPod(t *testing.T) {
	system := Shop(1)
	system.Rollout(2, 3, 4*time.Minute, 20*time.Second, Fault{Latency: 2})
	sides := durations(system, 5*time.Minute)
	assert.InEpsilon(t, 80, sides[1][len(sides[1])/2], 0.07)
}
