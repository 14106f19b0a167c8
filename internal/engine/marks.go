package engine

import (
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

const (
	// MarksPerChange is how many spans are marked for a change, at most. Those of
	// the next markerLife qualify.
	MarksPerChange = 20
	markerLife     = 5 * time.Minute
	maxMarkers     = 64 // per service
)

// Mark asks for a span of the batch to be marked as affected by a change.
type Mark struct {
	// Index is the Span's.
	Index  uint32
	Change *change.Change
	// First is set on the first mark for the change.
	First bool
}

// marker picks the spans of a service that show a change.
type marker struct {
	change *change.Change
	// It takes the spans of one series, or the calls that reach callee, or else any of the
	// change's kind.
	series *series
	callee *service
	cut    histogram.Code
	until  time.Duration
	marked int
}

// arm starts marking the spans that a change affects. A recovery affects none, and
// ends the marking for its change.
func (e *Engine) arm(now time.Duration, c *change.Change, cut histogram.Code) {
	id := c.Service
	if c.Caller.Name != "" {
		id = c.Caller // The overhead lies in the caller's spans.
	}
	s, m := e.table.find(id), marker{change: c, cut: cut, until: now + markerLife}
	if c.Caller.Name != "" {
		m.callee = e.table.find(c.Service)
	}
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.Recovered {
		s.markers = slices.DeleteFunc(s.markers, func(m marker) bool { return m.change.ID == c.Ends })
	} else if len(s.markers) < maxMarkers && (c.Signal != change.Rate || c.After > 0) {
		m.series = s.named(c.Subject)
		s.markers = append(s.markers, m)
		s.armed.Store(true)
	}
}

// mark adds the marks for a chunk's spans to w.
func (s *service) mark(w *work, c *chunk) {
	if !s.armed.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for k := range s.markers {
		m := &s.markers[k]
		since := m.change.Time.UnixNano()
		for i := 0; i < len(c.spans) && m.marked < MarksPerChange; i++ {
			if span := &c.spans[i]; span.series != nil && span.End >= since && m.affects(span) {
				w.marks = append(w.marks, Mark{Index: span.Index, Change: m.change, First: m.marked == 0})
				m.marked++
				span.series = nil // A span takes one mark.
			}
		}
	}
	s.markers = slices.DeleteFunc(s.markers, func(m marker) bool { return m.marked == MarksPerChange || w.now > m.until })
	s.armed.Store(len(s.markers) > 0)
}

func (m *marker) affects(span *Span) bool {
	c, x := m.change, span.series
	switch {
	case m.callee != nil:
		if x.callee.Load() != m.callee {
			return false
		}
	case m.series != nil:
		if x != m.series {
			return false
		}
	case span.Role.Calls() != (c.Kind == change.Call):
		return false
	}
	up := c.Direction == change.Up
	switch {
	case c.Signal == change.Errors:
		return span.Failed == up
	case m.cut == 0 || (!up && c.Caller.Name != ""):
		return true
	default:
		return (histogram.Encode(span.Duration) >= m.cut) == up
	}
}
