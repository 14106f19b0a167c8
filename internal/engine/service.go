package engine

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
)

const (
	// provenSpans is how many spans show that a name is not a one-off.
	provenSpans = 4
	// A series expires when it has been idle this long.
	provenLife   = time.Hour
	unprovenLife = 10 * time.Minute
)

// service is everything known of one service. Its lock guards it and its series,
// apart from the atomic fields.
type service struct {
	id      change.Service
	retired atomic.Bool  // it has expired, and is on its way out of the table
	sweepAt atomic.Int64 // when it next needs a sweep
	armed   atomic.Bool  // it has markers
	// rose and fell are when the latest changes up and down began, in it or near it.
	rose, fell atomic.Int64

	mu lock
	// requests and calls hold the named series by their keys, and overheads those
	// of the calls into this service by their callers.
	requests, calls map[string]*series
	overheads       map[change.Service]*series
	recent          [32]*series // a cache in front of requests and calls
	// folded takes the requests and the calls whose names found no room.
	folded   [2]*series
	series   []*series // all of the above, in the order of their arrival
	unproven int
	heard    time.Duration
	expired  time.Duration // when idle series were last looked for

	// sharedIDs says that its server spans have the IDs of their client spans, as
	// Zipkin's do.
	sharedIDs atomic.Bool

	variants                  variants
	counts                    counts
	requestPool, overheadPool pool
	orphans                   []orphan
	markers                   []marker
}

func newService(id change.Service) *service {
	return &service{
		id: id, variants: newVariants(),
		requests: map[string]*series{}, calls: map[string]*series{}, overheads: map[change.Service]*series{},
	}
}

// whole is the subject of changes in the service as a whole.
func (s *service) whole() change.Subject { return change.Subject{Service: s.id, Kind: change.Request} }

// series is one operation of a service, or the overhead of one caller's calls to it.
type series struct {
	owner  *service
	number uint32 // in the table's registry
	// joinBelow is the hash under which a span waits for the other end of its call.
	joinBelow uint32
	spans     uint8 // counted up to provenSpans
	touched   bool  // it is in work.touched
	calls     bool  // its subject is a call
	folded    bool
	judged    bool
	thin      bool // it feeds the service's pool
	gone      bool // it has expired
	heard     time.Duration

	counts *operationCounts // for a proven, named request
	flows  []*flow          // for a call
	// One of these calls was last found to reach callee at joined, and unjoined
	// batches of them have come since.
	callee   atomic.Pointer[service]
	joined   atomic.Int64
	unjoined atomic.Int32

	subject change.Subject
	adaptive.Series
}

// seriesKey is a series' key in its service's maps.
func seriesKey(name, dimensions string) string {
	if dimensions == "" {
		return name
	}
	return name + "\x00" + dimensions
}

func (s *service) names(role Role) map[string]*series {
	if role.Calls() {
		return s.calls
	}
	return s.requests
}

// find returns the series of a span, which it adds if need be.
func (s *service) find(e *Engine, w *work, span *Span, dimensions string) *series {
	// Most spans are of a series that a look at the name's length and end points to.
	var hint uint8
	if n := len(span.Name); n > 0 {
		hint = uint8(n)*5 + span.Name[n-1] + span.Name[n/2]*3
	}
	if span.Role.Calls() {
		hint += 17
	}
	place := &s.recent[hint%uint8(len(s.recent))]
	if x := *place; x != nil && x.subject.Operation == span.Name && x.subject.Dimensions == dimensions && x.calls == span.Role.Calls() && span.Name != "" {
		return x
	}
	*place = s.lookUp(e, w, span, dimensions)
	return *place
}

func (s *service) lookUp(e *Engine, w *work, span *Span, dimensions string) *series {
	names := s.names(span.Role)
	var found *series
	if dimensions == "" {
		found = names[span.Name]
	} else {
		w.key = append(append(append(w.key[:0], span.Name...), 0), dimensions...)
		found = names[string(w.key)]
	}
	if found != nil {
		return found
	}
	name := span.Name
	if name == "" || !utf8.ValidString(name) || !utf8.ValidString(dimensions) || strings.IndexByte(name, 0) >= 0 {
		name, dimensions = strings.ReplaceAll(keep(name), "\x00", string(utf8.RuneError)), keep(dimensions)
		if name == "" {
			name = "(unnamed)"
		}
		if found = names[seriesKey(name, dimensions)]; found != nil {
			return found
		}
	}
	subject := s.whole()
	if span.Role.Calls() {
		subject.Kind = change.Call
	}
	if e.table.admit(s) {
		subject.Operation, subject.Dimensions = strings.Clone(name), strings.Clone(dimensions)
		return s.add(e, subject)
	}
	if found = s.folded[foldedIndex(subject.Kind)]; found != nil {
		return found
	}
	return s.add(e, subject)
}

// named returns the series of an operation, or nil.
func (s *service) named(subject change.Subject) *series {
	if subject.Kind == change.Call {
		return s.calls[seriesKey(subject.Operation, subject.Dimensions)]
	}
	return s.requests[seriesKey(subject.Operation, subject.Dimensions)]
}

func foldedIndex(kind change.Kind) int {
	if kind == change.Call {
		return 1
	}
	return 0
}

// add adds the series of a subject. Unless it is a folded one, the table has
// admitted it.
func (s *service) add(e *Engine, subject change.Subject) *series {
	added := &series{owner: s, subject: subject, calls: subject.Kind == change.Call, joinBelow: everyHash}
	switch key := seriesKey(subject.Operation, subject.Dimensions); {
	case subject.Caller.Name != "":
		s.overheads[subject.Caller] = added
		e.incidents.Graph.Link(subject.Caller, s.id)
	case subject.Operation == "":
		s.folded[foldedIndex(subject.Kind)], added.folded = added, true
	case subject.Kind == change.Call:
		s.calls[key] = added
	default:
		s.requests[key] = added
	}
	s.series = append(s.series, added)
	s.unproven++
	e.table.register(added)
	return added
}

// expire removes idle series, and retires the service once it has none.
func (s *service) expire(e *Engine, now time.Duration) {
	s.series = slices.DeleteFunc(s.series, func(x *series) bool {
		life := provenLife
		if x.spans < provenSpans {
			life = unprovenLife
		}
		if now-x.heard > life {
			s.remove(e, x)
		}
		return x.gone
	})
	s.counts.dropGone(e)
	s.reviewPools()
	if len(s.series) == 0 && now-s.heard > unprovenLife {
		s.retired.Store(true)
	}
}

func (s *service) remove(e *Engine, x *series) {
	x.gone = true
	clear(s.recent[:])
	switch key := seriesKey(x.subject.Operation, x.subject.Dimensions); {
	case x.subject.Caller.Name != "":
		delete(s.overheads, x.subject.Caller)
		e.incidents.Graph.Unlink(x.subject.Caller, s.id)
	case x.folded:
		s.folded[foldedIndex(x.subject.Kind)] = nil
	case x.subject.Kind == change.Call:
		delete(s.calls, key)
	default:
		delete(s.requests, key)
	}
	if !x.folded {
		e.table.size.Add(-1)
	}
	if x.spans < provenSpans {
		s.unproven--
	}
	e.table.unregister(x)
	if e.published != nil {
		e.published.forget(x.subject)
	}
}
