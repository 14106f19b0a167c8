// Package spanread copies what the engine needs out of a batch of traces, and puts
// the engine's marks back on it.
package spanread

import (
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/changespan"
	"github.com/otel-cpd/otel-cpd/internal/engine"
)

// longestSpan is the longest duration that is believed.
const longestSpan = 7 * 24 * time.Hour

// Settings says which attributes matter, and which spans do not.
type Settings struct {
	Dimensions []string
	ExplainBy  []string
	Exclude    []Rule
}

// Reader is safe for concurrent use.
type Reader struct {
	passes sync.Pool
}

// NewReader returns a Reader. There can be at most MaxRules rules.
func NewReader(settings Settings) *Reader {
	r := new(Reader)
	r.passes.New = func() any {
		return &pass{labeller: newLabeller(settings.Dimensions, settings.ExplainBy), filter: filter{rules: settings.Exclude}}
	}
	return r
}

// pass is the state of reading one batch.
type pass struct {
	labeller
	filter filter
	chosen []uint32
	warmth uint64 // keeps the compiler from dropping the reads in choose
}

// Read fills b from traces. Each span's Index is its position in traces.
func (r *Reader) Read(traces ptrace.Traces, b *engine.Batch) {
	p, _ := r.passes.Get().(*pass)
	for _, resourceSpans := range traces.ResourceSpans().All() {
		attributes := resourceSpans.Resource().Attributes()
		resource := identify(attributes)
		p.begin(b, attributes)
		p.filter.begin(resource.Service.Name, attributes)
		for _, scopeSpans := range resourceSpans.ScopeSpans().All() {
			p.readSpans(scopeSpans.Spans(), &resource, b)
		}
		resource.Spans = len(b.Spans)
		b.Resources = append(b.Resources, resource)
	}
	p.end()
	p.filter.end()
	r.passes.Put(p)
}

func (p *pass) readSpans(spans ptrace.SpanSlice, resource *engine.Resource, b *engine.Batch) {
	first, fromDetector := b.Total, resource.Service.Name == changespan.ServiceName
	b.Total += spans.Len()
	for _, i := range p.choose(spans) {
		span := spans.At(int(i))
		if fromDetector && changespan.Ours(span) {
			continue
		}
		role, parent := roleOf(span.Kind()), parentOf(span)
		name := engine.Shorten(span.Name())
		if p.filter.active != 0 && p.filter.excludes(name, span) {
			b.Skipped[engine.Excluded]++
			continue
		}
		start, end, failed := span.StartTimestamp(), span.EndTimestamp(), span.Status().Code() == ptrace.StatusCodeError
		// A failure that took no measurable time is still a failure.
		if invalid := start == 0 || end < start || end > math.MaxInt64 || time.Duration(end-start) > longestSpan; invalid || (end == start && !failed) {
			skip(b, resource, role, invalid)
			continue
		}
		b.Spans = append(b.Spans, engine.Span{})
		s := &b.Spans[len(b.Spans)-1]
		s.Name, s.End, s.Duration, s.Role, s.Failed = name, int64(end), time.Duration(end-start), role, failed
		s.Ref.TraceID, s.Ref.SpanID, s.Parent = span.TraceID(), span.SpanID(), parent
		s.Index, s.Labels, s.Weight = uint32(first)+i, p.plain, 1
		if state := span.TraceState().AsRaw(); state != "" {
			s.Weight = Weight(state)
		}
		if toPeer := role == engine.Client && isHTTPMethod(name); toPeer || p.perSpan {
			s.Labels = p.label(b, span.Attributes(), toPeer)
		}
	}
}

// choose returns the indexes of the spans to measure: all but the internal ones that have
// a parent. A batch fresh from the network is seldom in the cache, and these loops have no
// branch that depends on a span, so the processor fetches many spans at once.
func (p *pass) choose(spans ptrace.SpanSlice) []uint32 {
	p.chosen = slices.Grow(p.chosen[:0], spans.Len())[:spans.Len()]
	for i := range p.chosen {
		span := spans.At(i)
		p.chosen[i] = uint32(min(uint64(span.Kind()^ptrace.SpanKindInternal)|(1-min(parentOf(span), 1)), 1))
	}
	n := uint32(0)
	for i, wanted := range p.chosen {
		p.chosen[n] = uint32(i)
		n += wanted
	}
	warmth := p.warmth
	for _, i := range p.chosen[:n] {
		span := spans.At(int(i))
		if name := span.Name(); name != "" {
			warmth += uint64(name[len(name)-1])
		}
		warmth += uint64(span.Status().Code()) + uint64(len(span.TraceState().AsRaw()))
	}
	p.warmth = warmth
	return p.chosen[:n]
}

func parentOf(span ptrace.Span) uint64 {
	id := span.ParentSpanID()
	return binary.LittleEndian.Uint64(id[:])
}

var roles = [...]engine.Role{
	ptrace.SpanKindUnspecified: engine.Unspecified,
	ptrace.SpanKindInternal:    engine.Consumer,
	ptrace.SpanKindServer:      engine.Server,
	ptrace.SpanKindClient:      engine.Client,
	ptrace.SpanKindProducer:    engine.Producer,
	ptrace.SpanKindConsumer:    engine.Consumer,
}

func roleOf(kind ptrace.SpanKind) engine.Role {
	if uint(kind) < uint(len(roles)) {
		return roles[kind]
	}
	return engine.Unspecified
}

func skip(b *engine.Batch, resource *engine.Resource, role engine.Role, invalid bool) {
	if invalid {
		b.Skipped[engine.InvalidTime]++
	} else {
		b.Skipped[engine.ZeroDuration]++
	}
	if !role.Calls() {
		resource.Doubts++
	}
}

// Mark puts marks on the spans of the traces that were read. It returns how many
// took one: a span that an earlier collector marked keeps that mark.
func Mark(traces ptrace.Traces, marks []engine.Mark) (marked int) {
	if len(marks) == 0 {
		return 0
	}
	first := 0
	for _, resourceSpans := range traces.ResourceSpans().All() {
		for _, scopeSpans := range resourceSpans.ScopeSpans().All() {
			spans := scopeSpans.Spans()
			for _, mark := range marks {
				if i := int(mark.Index) - first; i >= 0 && i < spans.Len() && changespan.Mark(spans.At(i), mark.Change, mark.First) {
					marked++
				}
			}
			first += spans.Len()
		}
	}
	return marked
}
