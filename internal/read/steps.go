package read

import (
	"math"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/span"
)

// Steps matter only in the traces that the link stage follows, so those of a busy resource wait
// until its requests are known.

// followedPerSecond is how many of a site's requests keep their steps in a second. It must keep every trace that
// link's quota takes, and is a quarter over that, since the quota may be counted over other spans than one resource's.
const followedPerSecond = 20

// step is an internal span that waits.
type step struct {
	from              ptrace.Span
	trace, id, parent uint64
	index             int
}

// steps chooses among the steps of one resource.
type steps struct {
	waiting []step
	// counts has the number of requests by site. Sites that share a place share a quota, as in link.
	counts [256]uint32
	// The sets are of traces, and then of spans. A member that is taken for another only keeps more steps.
	served, followed, calls, callers bitset
}

// bitset is a set of hashes, in which a few that were never added are found too.
type bitset [1 << 8]uint64

func (b *bitset) add(hash uint64)      { b[uint8(hash>>6)] |= 1 << (hash % 64) }
func (b *bitset) has(hash uint64) bool { return b[uint8(hash>>6)]>>(hash%64)&1 != 0 }

func (t *steps) postpone(from ptrace.Span, index int) {
	trace := span.TraceHash(from.TraceID(), int64(from.EndTimestamp()))
	t.waiting = append(t.waiting, step{from, trace, idOf(from.SpanID()), idOf(from.ParentSpanID()), index})
}

// readSteps reads the waiting steps that can matter, given the resource's other spans.
func (p *pass) readSteps(others []span.Span) {
	t := &p.steps
	if len(t.waiting) == 0 {
		return
	}
	limit := t.follow(others)
	// A span inside another of its role is known as such only by the steps between the two.
	for i := range t.waiting {
		if s := &t.waiting[i]; t.callers.has(s.trace^s.id) || t.calls.has(s.trace^s.parent) {
			t.followed.add(s.trace)
		}
	}
	kept := t.waiting[:0]
	for i := range t.waiting {
		if s := &t.waiting[i]; t.followed.has(s.trace) || (s.trace>>32 <= limit && !t.served.has(s.trace)) {
			kept = append(kept, *s)
		}
	}
	for i := range kept {
		p.touched += touch(kept[i].from.Name())
	}
	for i := range kept {
		p.readSpan(kept[i].from, kept[i].index)
	}
	clear(t.waiting)
	*t = steps{waiting: t.waiting[:0]}
}

// follow fills the sets. It returns the limit for the top half of the hash of a trace with no request
// here, which is that of the busiest site.
func (t *steps) follow(spans []span.Span) uint64 {
	oldest, newest := int64(math.MaxInt64), int64(0)
	for i := range spans {
		s := &spans[i]
		oldest, newest = min(oldest, s.End), max(newest, s.End)
		if s.Role.Serves() {
			t.counts[uint8(s.Site.Hash)]++
		}
	}
	allowed := uint64(min(span.Covered(len(spans), time.Duration(newest-oldest)), time.Hour).Seconds() * followedPerSecond * math.MaxUint32)
	for i := range spans {
		s := &spans[i]
		if s.Role.Calls() || s.Idle {
			t.calls.add(s.Trace ^ s.ID())
		}
		if !s.Role.Serves() {
			continue
		}
		t.served.add(s.Trace)
		t.callers.add(s.Trace ^ s.Parent)
		if s.Outcome == span.Failed || (s.Trace>>32)*uint64(t.counts[uint8(s.Site.Hash)]) <= allowed {
			t.followed.add(s.Trace)
		}
	}
	return allowed / uint64(max(slices.Max(t.counts[:]), 1))
}
