package bench

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumertest"
)

// BenchmarkProcessor is for profiles. An operation is one pass over the capture named by
// CAPTURE, or over simulated traffic.
func BenchmarkProcessor(b *testing.B) {
	w, err := Simulated(10, 5)
	if path := os.Getenv("CAPTURE"); path != "" {
		w, err = Capture(path)
	}
	require.NoError(b, err)
	p, err := Processor(b.Context(), 0, consumertest.NewNop())
	require.NoError(b, err)
	var total float64
	passes := 0
	for ; b.Loop(); passes++ {
		batches, err := w.Pass(passes)
		require.NoError(b, err)
		cost, err := Play(b.Context(), p, batches, 1)
		require.NoError(b, err)
		total += cost.Nanoseconds
	}
	b.ReportMetric(total/float64(passes*w.Spans), "ns/span")
	require.NoError(b, p.Shutdown(b.Context()))
}

// What allocates is a report, and now and then a table that grows, but never a span.
func TestNoAllocationPerSpan(t *testing.T) {
	w, err := Simulated(10, 5)
	require.NoError(t, err)
	c, err := Compare(t.Context(), w, 1)
	require.NoError(t, err)
	require.Less(t, c.Processor.Allocations, 0.1)
	require.Greater(t, c.SpanMetrics.Allocations, 1.0, "the count would not notice one allocation a span")
}

func TestSeriesFitsTenKiB(t *testing.T) {
	const series = 1000
	scale, err := MeasureScale(t.Context(), series)
	require.NoError(t, err)
	require.Less(t, scale.Bytes-scale.Empty, uint64(series*10<<10))
	require.Greater(t, scale.Bytes, uint64(series*6<<10), "the windows were not full")
}
