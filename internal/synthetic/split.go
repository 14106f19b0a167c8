package synthetic

import (
	"hash/crc32"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Split divides a batch among n collectors by trace ID, as a load balancer does. A part may have no spans.
func Split(batch ptrace.Traces, n int) []ptrace.Traces {
	parts, spans := make([]ptrace.Traces, n), make([]ptrace.SpanSlice, n)
	for i := range parts {
		parts[i] = ptrace.NewTraces()
	}
	for _, resource := range batch.ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			clear(spans)
			for _, span := range scope.Spans().All() {
				id := span.TraceID()
				i := crc32.ChecksumIEEE(id[:]) % uint32(n)
				if spans[i] == (ptrace.SpanSlice{}) {
					own := parts[i].ResourceSpans().AppendEmpty()
					resource.Resource().CopyTo(own.Resource())
					spans[i] = own.ScopeSpans().AppendEmpty().Spans()
				}
				span.CopyTo(spans[i].AppendEmpty())
			}
		}
	}
	return parts
}
