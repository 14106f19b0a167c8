package synthetic

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

type span struct {
	name       string
	kind       ptrace.SpanKind
	trace      [2]uint64
	id, parent uint64
	start, end time.Duration
	failed     bool
}

// pod batches its spans as an SDK does.
type pod struct {
	Pod
	service string
	phase   time.Duration
	pending []span
}

// send returns the spans that have ended, in that order.
func (p *pod) send(now time.Duration) (ptrace.Traces, bool) {
	slices.SortFunc(p.pending, func(a, b span) int { return cmp.Compare(a.end, b.end) })
	ended, _ := slices.BinarySearchFunc(p.pending, now, func(s span, t time.Duration) int { return cmp.Compare(s.end, t) })
	if ended == 0 {
		return ptrace.Traces{}, false
	}
	traces := ptrace.NewTraces()
	resource := traces.ResourceSpans().AppendEmpty()
	attributes := resource.Resource().Attributes()
	attributes.PutStr("service.name", p.service)
	attributes.PutStr("service.version", p.Version)
	attributes.PutStr("k8s.pod.name", p.Name)
	spans := resource.ScopeSpans().AppendEmpty().Spans()
	spans.EnsureCapacity(ended)
	for i := range ended {
		p.pending[i].write(spans.AppendEmpty())
	}
	p.pending = slices.Delete(p.pending, 0, ended)
	return traces, true
}

func (s *span) write(to ptrace.Span) {
	var trace pcommon.TraceID
	var id, parent pcommon.SpanID
	binary.BigEndian.PutUint64(trace[:8], s.trace[0])
	binary.BigEndian.PutUint64(trace[8:], s.trace[1])
	binary.BigEndian.PutUint64(id[:], s.id)
	binary.BigEndian.PutUint64(parent[:], s.parent)
	to.SetTraceID(trace)
	to.SetSpanID(id)
	to.SetParentSpanID(parent)
	to.SetName(s.name)
	to.SetKind(s.kind)
	epoch := pcommon.NewTimestampFromTime(Epoch)
	to.SetStartTimestamp(epoch + pcommon.Timestamp(s.start))
	to.SetEndTimestamp(epoch + pcommon.Timestamp(s.end))
	if s.failed {
		to.Status().SetCode(ptrace.StatusCodeError)
	}
}
