package synthetic

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// durations returns the sorted milliseconds of an operation's spans, before and from at.
func durations(system *System, name string, at time.Duration) (sides [2][]float64) {
	for batch := range system.Batches(2 * at) {
		for _, span := range batch.ResourceSpans().At(0).ScopeSpans().At(0).Spans().All() {
			if start := span.StartTimestamp().AsTime(); span.Name() == name {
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
	sides := durations(system, "Query", at)
	before, after := sides[0], sides[1]
	assert.InEpsilon(t, 10*at.Seconds(), len(before), 0.08)
	assert.InEpsilon(t, 30*at.Seconds(), len(after), 0.08)
	assert.InEpsilon(t, 40, before[len(before)/2], 0.06)
	assert.InEpsilon(t, 60, after[len(after)/2], 0.06)
	assert.Greater(t, before[len(before)-1], 1000.0, "the tail is heavy")
	assert.Equal(t, sides, durations(system, "Query", at))
}
