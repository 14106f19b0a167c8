package cpdprocessor

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/metric/metricdata/metricdatatest"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/engine"
	"github.com/otel-cpd/otel-cpd/internal/synthetic"
	"github.com/otel-cpd/otel-cpd/processor/cpdprocessor/internal/metadatatest"
)

// refusing returns a processor that found a change while its consumer refused everything.
func refusing(t *testing.T, refusal error) *rig {
	r := start(t, setup{})
	r.refuse(refusal)
	for _, batch := range traffic(synthetic.Shop(1, slowQuery(2*minute, 0)), 3*minute) {
		require.Equal(t, refusal, r.ConsumeTraces(t.Context(), batch))
	}
	require.Equal(t, 1, r.logged("Change detected"))
	return r
}

func TestChangeSpansSurviveARefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := refusing(t, errors.New("busy"))
		r.refuse(nil)
		require.Empty(t, r.feed())
		time.Sleep(2 * time.Second)
		assert.Len(t, r.feed(), 1)
	})
}

func TestChangeSpansAreFlushedAtShutdown(t *testing.T) {
	r := refusing(t, errors.New("busy"))
	r.refuse(nil)
	require.NoError(t, r.Shutdown(t.Context()))
	assert.Len(t, r.feed(), 1)

	r = refusing(t, errors.New("busy"))
	assert.ErrorContains(t, r.Shutdown(t.Context()), "1 change spans were refused")
}

func points(value int64, key, label string) []metricdata.DataPoint[int64] {
	if key == "" {
		return []metricdata.DataPoint[int64]{{Value: value}}
	}
	return []metricdata.DataPoint[int64]{{Value: value, Attributes: attribute.NewSet(attribute.String(key, label))}}
}

func TestARejectionForGoodIsNotRetried(t *testing.T) {
	r := refusing(t, consumererror.NewPermanent(errors.New("never")))
	metadatatest.AssertEqualProcessorCpdChangesDropped(t, r.telemetry, points(1, "cause", "rejected"), metricdatatest.IgnoreTimestamp())
	r.refuse(nil)
	require.NoError(t, r.Shutdown(t.Context()))
	assert.Empty(t, r.feed())
}

func TestTheOutboxIsBounded(t *testing.T) {
	r := refusing(t, errors.New("busy"))
	r.Traces.(*cpdProcessor).outbox.add(t.Context(), make([]change.Change, outboxSize+4))
	r.refuse(nil)
	require.NoError(t, r.Shutdown(t.Context()))
	require.Len(t, r.feed(), outboxSize)
	assert.Equal(t, "Query", r.feed()[0].Operation, "the oldest is kept")
	metadatatest.AssertEqualProcessorCpdChangesDropped(t, r.telemetry, points(5, "cause", "queue_full"), metricdatatest.IgnoreTimestamp())
}

func TestOwnMetrics(t *testing.T) {
	r, batches := start(t, setup{}), traffic(alone(10, fault{From: 2 * minute, Latency: 4}), 3*minute)
	sliceOf(batches[3]).At(0).SetStartTimestamp(0)
	r.feed(batches...)
	ignore := metricdatatest.IgnoreTimestamp()
	metadatatest.AssertEqualProcessorCpdChanges(t, r.telemetry, points(1, "signal", "latency"), ignore)
	metadatatest.AssertEqualProcessorCpdSeries(t, r.telemetry, points(1, "", ""), ignore)
	metadatatest.AssertEqualProcessorCpdSpansMarked(t, r.telemetry, points(engine.MarksPerChange, "", ""), ignore)
	metadatatest.AssertEqualProcessorCpdSpansSkipped(t, r.telemetry, points(1, "reason", "invalid_time"), ignore)
	metadatatest.AssertEqualProcessorCpdSpansFolded(t, r.telemetry, points(0, "", ""), ignore)
	metadatatest.AssertEqualProcessorCpdSpansMeasured(t, r.telemetry, points(int64(merged(batches).SpanCount()-1), "", ""), ignore)
}
