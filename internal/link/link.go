// Package link is the stage that turns placed spans into measurements. It alone knows about
// parents, children and links.
//
// Within a process, children end before their parent, so a request is taken apart when it
// arrives (tree.go, parts.go), with those of its spans that came earlier (held.go). Between
// processes, the two ends of a call meet in a table (join.go, edges.go). No trace is assembled.
package link

import (
	"sync/atomic"

	"github.com/otel-cpd/otel-cpd/internal/intern"
	"github.com/otel-cpd/otel-cpd/internal/measure"
	"github.com/otel-cpd/otel-cpd/internal/span"
)

// Settings configures a Linker.
type Settings struct {
	// MaxSeries sizes the cache of sites.
	MaxSeries int
	// Everything follows every request, however busy its series is.
	Everything bool
}

// Linker holds the spans that wait for others. It is safe for concurrent use.
type Linker struct {
	everything bool
	sites      *intern.Cache[span.Site]
	held       held
	joins      joins
	offsets    offsets

	// What was learned of instrumentation: the sites that were seen inside a span of their own
	// role, and inside another site's; the calls and the services whose spans share their IDs.
	nests, wrapped, shares habits
}

// New returns a Linker that has seen nothing.
func New(settings Settings) *Linker {
	return &Linker{everything: settings.Everything, sites: intern.New[span.Site](settings.MaxSeries / 4)}
}

// Scratch is the space that one goroutine links in. Its zero value is ready.
type Scratch struct {
	*Linker
	group *span.Placed
	out   measure.Set

	quota    quota
	tree     tree
	offers   []offer
	failures []uint64
}

// Link measures a group. The result is valid until s is used again.
func (l *Linker) Link(group *span.Placed, s *Scratch) *measure.Set {
	s.Linker, s.group = l, group
	s.out.Measurements, s.out.Parts, s.offers = s.out.Measurements[:0], s.out.Parts[:0], s.offers[:0]
	if len(group.Spans) == 0 {
		return &s.out
	}
	s.quota.count(group, l.everything)
	s.grow()
	s.unwrap()
	s.measureTree()
	s.measureRest()
	s.hold()
	s.markRepeats()
	s.join()
	return &s.out
}

// measure adds the measurement of a request or a call.
func (s *Scratch) measure(x *span.Span) *measure.Measurement {
	s.out.Measurements = append(s.out.Measurements, measure.Measurement{})
	m := &s.out.Measurements[len(s.out.Measurements)-1]
	m.Site, m.Span, m.End, m.Failed = x.Site, x, s.group.At(x), x.Outcome == span.Failed
	if !x.Idle {
		m.Duration = x.Duration
	}
	return m
}

// measureRest measures the spans that are no part of the tree.
func (s *Scratch) measureRest() {
	for _, i := range s.tree.rest {
		x := &s.group.Spans[i]
		s.measure(x)
		s.offer(x, x.Site, x.Role.Serves(), false)
	}
}

// markRepeats finds the failures that follow another of their site and trace, which are less
// evidence than failures apart.
func (s *Scratch) markRepeats() {
	const remembered = 256
	s.failures = s.failures[:0]
	for i := range s.out.Measurements {
		if m := &s.out.Measurements[i]; m.Failed {
			if len(s.failures) == 0 {
				s.failures = append(s.failures, make([]uint64, remembered)...)
			}
			key := m.Span.Trace ^ m.Site.Hash
			m.Repeat, s.failures[key%remembered] = s.failures[key%remembered] == key, key
		}
	}
}

// habits is a bounded set of hashes. One that is overwritten is learned again.
type habits [1 << 10]atomic.Uint64

func (h *habits) has(hash uint64) bool { return h[hash%uint64(len(h))].Load() == hash }

func (h *habits) add(hash uint64) {
	if !h.has(hash) {
		h[hash%uint64(len(h))].Store(hash)
	}
}
