package cpdconnector

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/connector"
	"go.opentelemetry.io/collector/connector/connectortest"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/pmetric"

	"github.com/otel-cpd/otel-cpd/connector/cpdconnector/internal/metadata"
)

func startMetrics(t *testing.T, clock clockwork.Clock, next consumer.Metrics) connector.Traces {
	t.Helper()
	set := connectortest.NewNopSettings(metadata.Type)
	set.Resource.Attributes().PutStr(keyInstanceID, "collector-1")
	metrics, err := newFactory(clock).CreateTracesToMetrics(t.Context(), set, defaultConfig(), next)
	require.NoError(t, err)
	require.NoError(t, metrics.Start(t.Context(), componenttest.NewNopHost()))
	t.Cleanup(func() { assert.NoError(t, metrics.Shutdown(context.WithoutCancel(t.Context()))) })
	return metrics
}

func metricsIn(report pmetric.Metrics) pmetric.MetricSlice {
	return report.ResourceMetrics().At(0).ScopeMetrics().At(0).Metrics()
}

func TestReportsFollowChangesAndTheClockDespiteRefusals(t *testing.T) {
	reports := make(chan pmetric.Metrics, 10)
	next, err := consumer.NewMetrics(func(_ context.Context, report pmetric.Metrics) error {
		reports <- report
		return errors.New("queue is full")
	})
	require.NoError(t, err)
	clock := clockwork.NewFakeClockAt(boot)
	metrics := startMetrics(t, clock, next)

	require.NoError(t, metrics.ConsumeTraces(t.Context(), spansOf(slowdown("a", "cart", 0))))
	report := <-reports
	assert.Equal(t, values{"up cart latency cart": 1}, valuesOf(metricsIn(report), metricActive))
	assert.Equal(t, map[string]any{"service.name": "cpd", "service.instance.id": "collector-1"},
		report.ResourceMetrics().At(0).Resource().Attributes().AsRaw())

	clock.Advance(15 * time.Minute) // No span arrives.
	later := metricsIn(<-reports)
	assert.Equal(t, values{"up cart latency cart": 0}, valuesOf(later, metricActive))
	count := later.At(0).Sum().DataPoints().At(0)
	assert.Equal(t, boot, count.StartTimestamp().AsTime())
	assert.Equal(t, boot.Add(15*time.Minute), count.Timestamp().AsTime())
}

func TestConcurrentRepeatsAreCountedOnceByShutdown(t *testing.T) {
	var sink consumertest.MetricsSink
	metrics := startMetrics(t, clockwork.NewFakeClockAt(boot), &sink)

	var senders sync.WaitGroup
	for range 4 {
		senders.Go(func() {
			for i := range 50 {
				assert.NoError(t, metrics.ConsumeTraces(t.Context(), spansOf(slowdown(strconv.Itoa(i), "cart", 0))))
			}
		})
	}
	senders.Wait()
	require.NoError(t, metrics.Shutdown(t.Context()))

	reports := sink.AllMetrics()
	assert.Equal(t, values{"up cart latency": 50}, valuesOf(metricsIn(reports[len(reports)-1]), metricChanges))
}

func TestAStuckMetricsPipelineHoldsUpNoSpan(t *testing.T) {
	stuck := make(chan struct{}, 10)
	next, err := consumer.NewMetrics(func(ctx context.Context, _ pmetric.Metrics) error {
		stuck <- struct{}{}
		<-ctx.Done()
		return ctx.Err()
	})
	require.NoError(t, err)
	metrics := startMetrics(t, clockwork.NewFakeClockAt(boot), next)

	require.NoError(t, metrics.ConsumeTraces(t.Context(), spansOf(slowdown("first", "cart", 0))))
	<-stuck
	for i := range 3 {
		require.NoError(t, metrics.ConsumeTraces(t.Context(), spansOf(slowdown(strconv.Itoa(i), "web", 0))))
	}

	expired, cancel := context.WithCancel(t.Context())
	cancel()
	require.NoError(t, metrics.Shutdown(expired))
}

func TestNothingIsReportedBeforeAChange(t *testing.T) {
	var sink consumertest.MetricsSink
	metrics := startMetrics(t, clockwork.NewFakeClockAt(boot), &sink)
	require.NoError(t, metrics.Shutdown(t.Context()))
	assert.Empty(t, sink.AllMetrics())
}
