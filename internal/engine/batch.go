package engine

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/calls"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/incident"
	"github.com/otel-cpd/otel-cpd/internal/published"
)

// Role is the part that a span plays in its process.
type Role uint8

// The roles. The first three are requests, and the rest calls.
const (
	Server Role = iota
	// Consumer is also for the root of a trace whose kind is internal.
	Consumer
	Unspecified
	Client
	Producer
)

// Calls reports whether the role is that of a call.
func (r Role) Calls() bool { return r >= Client }

// Span is what the engine needs to know of a span.
type Span struct {
	Name string
	// End is in Unix nanoseconds, and positive.
	End      int64
	Duration time.Duration
	Ref      change.SpanRef
	// Parent is the parent's span ID as a little-endian number, or 0.
	Parent uint64
	// Weight is how many spans it stands for under sampling.
	Weight float32
	// Labels indexes Batch.Labels.
	Labels uint32
	// Index is the caller's own number for the span, which comes back in a Mark.
	Index  uint32
	Role   Role
	Failed bool

	trace  uint64 // a hash of the trace ID
	series *series
}

func (s *Span) id() uint64 { return binary.LittleEndian.Uint64(s.Ref.SpanID[:]) }

// Labels holds the attributes of a span that matter to the engine.
type Labels struct {
	// Dimensions separates series, as in change.Subject.
	Dimensions string
	// Values has a value, or "", for each of Settings.ExplainBy.
	Values []string
}

// Resource is the spans of one process within a batch.
type Resource struct {
	Service change.Service
	// Sender is a hash that tells this process from others.
	Sender uint64
	// Spans is where its spans end in Batch.Spans. They begin where the previous
	// resource's end.
	Spans int
	// Doubts counts its requests that were left out for their times.
	Doubts int
}

// Batch carries spans into the engine, and is its scratch space.
type Batch struct {
	Resources []Resource
	Spans     []Span
	Labels    []Labels
	// Values is room for the Labels to keep their values in.
	Values []string
	// Total counts all spans, measured or not. Skipped counts those left out.
	Total   int
	Skipped [Reasons]int

	work
	engine *Engine
}

// work is the state of one pass through the engine.
type work struct {
	judge    adaptive.Judge
	now      time.Duration
	chunks   []chunk
	touched  []*series
	findings []adaptive.Finding
	offers   []offer
	matches  []match
	requests calls.Requests
	served   []*Span // the spans behind requests
	services []*service
	key      []byte

	observations []published.Observation
	transitions  []published.Transition

	reports []incident.Report
	changes []change.Change
	marks   []Mark
}

// NewBatch returns an empty batch, to be filled, processed and released.
func (e *Engine) NewBatch() *Batch {
	b, _ := e.batches.Get().(*Batch)
	b.engine = e
	return b
}

// Release hands the batch back for reuse. It keeps no reference into the spans.
func (b *Batch) Release() {
	const mostKept = 1 << 17
	if cap(b.Spans) > mostKept {
		return
	}
	b.Resources, b.Spans, b.Labels, b.Values = emptied(b.Resources), emptied(b.Spans), emptied(b.Labels), emptied(b.Values)
	b.Total, b.Skipped, b.changes, b.marks = 0, [Reasons]int{}, nil, emptied(b.marks)
	b.engine.batches.Put(b)
}

func emptied[T Resource | Span | Labels | string | Mark](s []T) []T {
	clear(s)
	return s[:0]
}

// mix hashes two words. IDs are not always random, so none is used as its own hash.
func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd1b54a32d192ed03)
	high, low = bits.Mul64(high^low^0x8cb92ba72f3d8dd7, 0xa0761d6478bd642f)
	return high ^ low
}
