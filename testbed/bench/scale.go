package bench

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"go.opentelemetry.io/collector/consumer/consumertest"

	"github.com/otel-cpd/otel-cpd/internal/synthetic"
)

// Scale is what the processor costs with some number of series, all with full windows.
type Scale struct {
	// Bytes is all of its heap, and Empty what that was before the first span.
	Bytes, Empty       uint64
	NanosecondsPerSpan float64
	// WorstBatch is the longest that one batch was held.
	WorstBatch time.Duration
}

// MeasureScale runs services of 20 operations, each with two requests a second. The
// times are from after the first two minutes, in which the windows fill.
func MeasureScale(ctx context.Context, series int) (scale Scale, err error) {
	const operations, warmUp, length = 20, 2 * time.Minute, 3 * time.Minute
	system := &synthetic.System{Seed: 1, Noise: synthetic.Production}
	for s := range series / operations {
		service := synthetic.Service{Name: fmt.Sprintf("service-%05d", s)}
		for k := range operations {
			service.Operations = append(service.Operations, synthetic.Operation{Name: fmt.Sprintf("GET /api/v1/resource-%d", k), Rate: 2, Median: 20 * time.Millisecond})
		}
		system.Services = append(system.Services, service)
	}
	before := heap()
	p, err := Processor(ctx, 2*series, consumertest.NewNop())
	if err != nil {
		return scale, err
	}
	scale.Empty = heap() - before
	var spans int
	var total time.Duration
	for batch := range system.Batches(length) {
		began := time.Now()
		if err := p.ConsumeTraces(ctx, batch); err != nil {
			return scale, err
		}
		took := time.Since(began)
		if batch.ResourceSpans().At(0).ScopeSpans().At(0).Spans().At(0).EndTimestamp().AsTime().After(synthetic.Epoch.Add(warmUp)) {
			spans, total, scale.WorstBatch = spans+batch.SpanCount(), total+took, max(scale.WorstBatch, took)
		}
	}
	scale.Bytes, scale.NanosecondsPerSpan = heap()-before, float64(total)/float64(spans)
	runtime.KeepAlive(system)
	return scale, p.Shutdown(ctx)
}

func heap() uint64 {
	runtime.GC()
	runtime.GC() // Pools are emptied by the second.
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
