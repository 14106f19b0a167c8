package bench

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

func TestBusyKeepsTracesWholeAndBatchesAsAnSDK(t *testing.T) {
	const times, passes = 20, 2
	r, err := Simulated()
	require.NoError(t, err)
	w, err := r.Busy(times)
	require.NoError(t, err)
	var batches []ptrace.Traces
	taken := 0
	for pass, err := range w.Passes {
		require.NoError(t, err)
		decoded, err := pass.Decode()
		require.NoError(t, err)
		if batches, taken = append(batches, decoded...), taken+1; taken == passes {
			break
		}
	}

	spans, full := map[pcommon.SpanID]ptrace.Span{}, 0
	for _, batch := range batches {
		own := batch.ResourceSpans().At(0).ScopeSpans().At(0).Spans()
		require.LessOrEqual(t, own.Len(), fullBatch)
		require.LessOrEqual(t, own.At(own.Len()-1).EndTimestamp()-own.At(0).EndTimestamp(), sendEvery)
		full += own.Len() / fullBatch
	}
	require.Positive(t, full)
	sent := 0
	for span := range collector.Spans(batches...) {
		spans[span.SpanID()], sent = span, sent+1
	}
	require.Len(t, spans, sent, "each round has IDs of its own")
	require.InEpsilon(t, times*r.rate(), float64(sent)/(passes*time.Duration(busyPass).Seconds()), 0.05)

	children, joined := 0, 0
	for _, span := range spans {
		if !span.ParentSpanID().IsEmpty() {
			children++
		}
		if parent, ok := spans[span.ParentSpanID()]; ok && parent.TraceID() == span.TraceID() &&
			parent.StartTimestamp() <= span.StartTimestamp() && span.EndTimestamp() <= parent.EndTimestamp() {
			joined++
		}
	}
	require.InEpsilon(t, children, joined, 0.05, "only the last batches may lack their parents")
}
