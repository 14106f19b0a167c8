package engine

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/timeline"
)

const (
	// Spans that end further apart than widest, as from a queue that flushes, are
	// taken in steps of chunkLength, as though they had come in time.
	widest      = int64(15 * time.Second)
	chunkLength = int64(5 * time.Second)
)

// chunk is spans of one resource that end within seconds of each other.
type chunk struct {
	timeline.Group
	resource *Resource
	spans    []Span
	// Set once it is placed:
	service *service
	origin  int64
	current bool
}

// at returns a span's end on the timeline.
func (c *chunk) at(span *Span) time.Duration { return time.Duration(span.End - c.origin) }

// Process measures a batch. It returns the changes found, and the marks to put on
// the batch's spans, which are valid until the batch is released.
func (e *Engine) Process(b *Batch) ([]change.Change, []Mark) {
	measured := len(b.Spans) + b.skipped()
	b.judge.SetSeries(int(e.table.size.Load()))
	e.divide(b)
	for i := range b.chunks {
		c := &b.chunks[i]
		if c.service = e.table.service(c.resource.Service); c.service == nil {
			b.Skipped[TableFull] += len(c.spans)
			continue
		}
		e.take(b, c)
		e.report(&b.work)
		c.service.mark(&b.work, c)
	}

	for reason, n := range b.Skipped {
		if n > 0 {
			e.counters.skipped[reason].Add(int64(n))
		}
	}
	e.counters.spans.Add(int64(b.Total))
	e.counters.measured.Add(int64(measured - b.skipped()))
	clear(b.chunks)
	return b.changes, b.marks
}

func (b *Batch) skipped() (total int) {
	for _, n := range b.Skipped {
		total += n
	}
	return total
}

// take places a chunk on the timeline, and measures it if it has a place.
func (e *Engine) take(b *Batch, c *chunk) {
	if len(c.spans) == 0 {
		b.now = e.timeline.Now()
		c.service.doubt(b.now, c)
		return
	}
	place := e.timeline.Place(c.Group)
	b.now, c.origin, c.current = place.Now, place.Origin, place.Verdict == timeline.Current
	switch place.Verdict {
	case timeline.Ahead:
		b.Skipped[Ahead] += len(c.spans)
		c.service.doubt(b.now, c)
	case timeline.Behind:
		b.Skipped[Late] += len(c.spans)
		c.service.doubt(b.now, c)
	case timeline.Current, timeline.Delayed:
		e.measure(b, c)
		e.join(&b.work, c)
		e.publish(&b.work, c)
		e.sweep(&b.work)
	}
}

// divide turns the batch into chunks in time order, leaving out the resources that
// were seen before.
func (e *Engine) divide(b *Batch) {
	b.chunks = b.chunks[:0]
	from, oldest, newest := 0, int64(math.MaxInt64), int64(0)
	for i := range b.Resources {
		r := &b.Resources[i]
		c, fingerprint := newChunk(r, b.Spans[from:r.Spans])
		from = r.Spans
		switch {
		case len(c.spans) == 0 && r.Doubts == 0:
			continue
		case len(c.spans) == 0:
			b.chunks = append(b.chunks, c)
			continue
		case e.seen.again(fingerprint):
			b.Skipped[Duplicate] += len(c.spans)
			continue
		case c.Newest-c.Oldest <= widest:
			b.chunks = append(b.chunks, c)
		default:
			b.chunks = appendSteps(b.chunks, c)
		}
		oldest, newest = min(oldest, c.Oldest), max(newest, c.Newest)
	}
	if newest-oldest > widest {
		slices.SortStableFunc(b.chunks, func(a, b chunk) int { return cmp.Compare(a.Newest, b.Newest) })
	}
}

// newChunk hashes the spans' trace IDs, and returns the spans as a chunk with a
// fingerprint that does not depend on their order.
func newChunk(r *Resource, spans []Span) (c chunk, fingerprint uint64) {
	oldest, newest := int64(math.MaxInt64), int64(0)
	for i := range spans {
		span := &spans[i]
		oldest, newest = min(oldest, span.End), max(newest, span.End)
		high, low := binary.LittleEndian.Uint64(span.Ref.TraceID[:8]), binary.LittleEndian.Uint64(span.Ref.TraceID[8:])
		if high|low == 0 {
			low = uint64(span.End) // Spans without a trace ID are not one trace.
		}
		span.trace = mix(high, low)
		fingerprint += span.trace ^ (span.id()+uint64(span.End))*0x9e3779b97f4a7c15
	}
	group := timeline.Group{Sender: r.Sender, Oldest: oldest, Newest: newest, Spans: len(spans)}
	return chunk{Group: group, resource: r, spans: spans}, mix(fingerprint, r.Sender)
}

func appendSteps(chunks []chunk, c chunk) []chunk {
	slices.SortStableFunc(c.spans, func(a, b Span) int { return cmp.Compare(a.End, b.End) })
	for rest := c.spans; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].End/chunkLength == rest[0].End/chunkLength {
			n++
		}
		c.spans, rest = rest[:n], rest[n:]
		c.Oldest, c.Newest, c.Spans = c.spans[0].End, c.spans[n-1].End, n
		chunks = append(chunks, c)
	}
	return chunks
}

// fingerprints remembers the latest resources, so that a retry is not more traffic.
// A newer fingerprint overwrites whatever is in its place.
type fingerprints [1 << 16]atomic.Uint64

func (f *fingerprints) again(fingerprint uint64) bool {
	return f[fingerprint%uint64(len(f))].Swap(fingerprint) == fingerprint
}
