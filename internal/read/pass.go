package read

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/changespan"
	"github.com/otel-cpd/otel-cpd/internal/span"
)

const (
	// longestSpan is the longest duration that is believed.
	longestSpan = 7 * 24 * time.Hour
	// underATick is the duration given to a span that began and ended in the same tick of a clock
	// of whole milliseconds. If any duration under 1 ms is as likely, the mean of those is a third.
	underATick = 300 * time.Microsecond

	// The flags by which OTLP says that it is known whether the parent is remote, and that it is.
	hasIsRemote, isRemote = 0x100, 0x200
)

var roles = [...]span.Role{
	ptrace.SpanKindUnspecified: span.Unspecified,
	ptrace.SpanKindInternal:    span.Consumer,
	ptrace.SpanKindServer:      span.Server,
	ptrace.SpanKindClient:      span.Client,
	ptrace.SpanKindProducer:    span.Producer,
	ptrace.SpanKindConsumer:    span.Consumer,
	stepKind:                   span.Internal,
}

// pass is one goroutine's state for reading batches.
type pass struct {
	*Reader

	// Of the batch:
	batch     *span.Batch
	resources []resource
	latest    map[uint64]int // each sender's last resource
	samples   samples

	// Of the resource:
	service  *service
	resource pcommon.Map
	labels   labels
	doubts   int
	// skimming says that its busy names may be skimmed.
	skimming bool
	tallies  tallies
	steps    steps

	unread []unread
	// touched keeps the compiler from dropping the loads that fetch.
	touched byte

	// Of the span:
	facts  facts
	found  []attribute
	draft  draft
	buffer []byte

	filter   filter
	names    recent[name]
	sites    recent[site]
	traits   recent[span.Traits]
	censuses recent[census]
}

func (p *pass) read(all ptrace.ResourceSpansSlice, b *span.Batch) {
	b.Reset()
	p.batch, b.Total = b, p.survey(all)
	p.samples.batch++
	b.Spans = slices.Grow(b.Spans, b.Total)
	for i := range p.resources {
		if p.resources[i].follows {
			continue
		}
		process, from := span.Process{Service: p.resources[i].service.Service, Sender: p.resources[i].sender}, len(b.Spans)
		p.doubts = 0
		for more := true; more; more = i != 0 {
			r := &p.resources[i]
			p.readResource(all.At(i), r)
			process.Device, i = process.Device || r.device, r.next
		}
		if process.Spans, process.Doubts = slices.Clip(b.Spans[from:]), p.doubts; len(process.Spans)+process.Doubts > 0 {
			b.Processes = append(b.Processes, process)
		}
	}
}

// release drops the references into the batch.
func (p *pass) release() {
	used := firstLabel + field(len(p.labelKeys))
	clear(p.facts.values[:used])
	clear(p.labels.own.values[firstLabel:used])
	clear(p.labels.found)
	clear(p.found[:cap(p.found)])
	p.batch, p.resource = nil, pcommon.Map{}
}

func (p *pass) readResource(from ptrace.ResourceSpans, r *resource) {
	p.service, p.resource = r.service, from.Resource().Attributes()
	index, fromDetector := r.first, r.service.Name == changespan.ServiceName
	busy, first := !p.settings.Everything && r.isBusy(from), len(p.batch.Spans)
	for _, scopeSpans := range from.ScopeSpans().All() {
		spans := scopeSpans.Spans()
		if index == r.first && spans.Len() > 0 {
			p.label(p.resource, int64(spans.At(0).EndTimestamp()))
			// What the operator said to look for on spans is looked for on all.
			p.skimming = busy && p.labels.dimensions == 0 && p.settings.FailureCodes == FailureCodes{}
			p.tallies.salt = r.sender ^ p.labels.dimensionsHash
		}
		for i := range spans.Len() {
			if i%namesAtOnce == 0 {
				p.fetchNames(spans, i, busy)
			}
			switch s := spans.At(i); {
			case fromDetector && changespan.Ours(s):
			case busy && s.Kind() == ptrace.SpanKindInternal && !s.ParentSpanID().IsEmpty() && s.Status().Code() != ptrace.StatusCodeError:
				p.steps.postpone(s, index+i)
			default:
				p.readSpan(s, index+i)
			}
		}
		index += spans.Len()
	}
	p.readAttributes()
	if busy {
		p.readSteps(p.batch.Spans[first:])
		p.settle()
	}
}

// readSpan adds a span to the batch, or counts it as skipped.
func (p *pass) readSpan(from ptrace.Span, index int) {
	kind, parent := from.Kind(), idOf(from.ParentSpanID())
	if uint32(kind) >= uint32(stepKind) {
		kind = ptrace.SpanKindUnspecified
	} else if kind == ptrace.SpanKindInternal && parent != 0 {
		kind = stepKind
	}
	role, raw := roles[kind], from.Name()
	hash := hashText(raw)
	if p.service.rules != 0 && p.filter.excludes(p.service.rules, raw, hash, from.Attributes(), p.resource) {
		p.skip(role, span.Excluded)
		return
	}
	start, end := from.StartTimestamp(), from.EndTimestamp()
	if start == 0 || end < start || end > math.MaxInt64 || time.Duration(end-start) > longestSpan {
		p.skip(role, span.InvalidTime)
		return
	}
	b := p.batch
	b.Spans = b.Spans[:len(b.Spans)+1]
	s := &b.Spans[len(b.Spans)-1]
	s.Ref.TraceID, s.Ref.SpanID = from.TraceID(), from.SpanID()
	s.End, s.Duration, s.Trace, s.Parent, s.Link = int64(end), time.Duration(end-start), span.TraceHash(s.Ref.TraceID, int64(end)), parent, 0
	s.Index, s.Role, s.Weight = uint32(index), role, 1
	s.LocalParent = parent != 0 && from.Flags()&(hasIsRemote|isRemote) == hasIsRemote
	if state := from.TraceState().AsRaw(); state != "" {
		s.Weight = weight(state)
	}
	if n := p.name(raw, hash, kind); kind == stepKind {
		s.Site, s.Traits, s.Outcome, s.Reason, s.Idle = n.step, nil, span.Succeeded, "", false
		if from.Status().Code() == ptrace.StatusCodeError {
			s.Outcome, s.Reason = span.Failed, p.reason(from, "", "")
		}
	} else if !p.complete(s, from, n) {
		b.Spans = b.Spans[:len(b.Spans)-1]
		p.skip(role, span.ZeroDuration)
	}
}

// complete skims a request or a call, or has its attributes read, and reports whether it counts.
func (p *pass) complete(s *span.Span, from ptrace.Span, n *name) bool {
	u, attributes := unread{to: s, from: from, name: n}, from.Attributes().Len()
	if attributes == 0 {
		return p.interpret(&u)
	}
	if s.Duration == 0 {
		p.readAttributes()
		return p.interpret(&u)
	}
	if p.skimming {
		u.tally = p.tallyOf(n)
	}
	if u.tally != nil && u.tally.skims(s, attributes) && from.Status().Code() != ptrace.StatusCodeError {
		s.Outcome, s.Reason, s.Traits = span.Succeeded, "", p.labels.plain
		u.tally.site.assign(s, from)
	} else if p.unread = append(p.unread, u); len(p.unread) == attributesAtOnce {
		p.readAttributes()
	}
	return true
}

// interpret fills in what the attributes of a request or a call say, and reports whether it counts.
func (p *pass) interpret(u *unread) bool {
	s, from, n := u.to, u.from, u.name
	attributes := from.Attributes()
	p.facts.found = 0
	if attributes.Len() > 0 {
		p.facts.gather(p.dictionary, attributes, n.search.and(p.labels.search).and(p.searches.outcome))
	}
	s.Outcome, s.Reason = p.outcome(from, s.Role)
	if s.Duration == 0 {
		if s.End%int64(time.Millisecond) == 0 {
			s.Duration = underATick
		} else if s.Outcome != span.Failed { // A failure that took no measurable time is still a failure.
			return false
		}
	}
	site := p.site(n, from)
	site.assign(s, from)
	if u.tally != nil {
		u.tally.check(s, site, attributes.Len(), from.Status().Code() == ptrace.StatusCodeError)
	}
	s.Traits = p.traitsOf(s, attributes)
	return true
}

// assign makes it the site of a span.
func (at *site) assign(s *span.Span, from ptrace.Span) {
	s.Site, s.Idle = &at.Site, at.idle
	if s.Role == span.Consumer || s.Idle {
		s.Link = firstLink(from.Links())
	}
}

func (p *pass) skip(role span.Role, why span.Skip) {
	if role == span.Internal {
		return
	}
	p.batch.Skipped[why]++
	if role.Serves() && why != span.Excluded {
		p.doubts++
	}
}

func firstLink(links ptrace.SpanLinkSlice) uint64 {
	for _, link := range links.All() {
		if id := idOf(link.SpanID()); id != 0 && !link.TraceID().IsEmpty() {
			return span.Key(span.TraceHash(link.TraceID(), 0), id)
		}
	}
	return 0
}

func idOf(id pcommon.SpanID) uint64 { return binary.LittleEndian.Uint64(id[:]) }
