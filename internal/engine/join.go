package engine

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/calls"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

const (
	// joinsPerSecond is about how many spans of a series wait for their other end in
	// each second. Both ends choose by the same hash, so they choose the same calls.
	joinsPerSecond = 12
	everyHash      = math.MaxUint32

	// The join table has cellsPerEnd cells for each end that came in joinWait, within
	// bounds. Few ends are then overwritten while they wait.
	joinWait    = 5 * time.Second
	cellsPerEnd = 12
	fewestCells = 1 << 14
	mostCells   = 1 << 19

	// leastOverhead stands in for any that is less, or negative.
	leastOverhead = 20 * time.Microsecond
)

// joins holds the join table, whose size follows the calls that wait in it, so that a small
// system's stays in the processor's cache.
type joins struct {
	mu    lock
	table calls.Table
	// offered ends have come since a time.
	offered int
	since   time.Duration
}

// exchange fills in the other end of each offer. It takes a few nanoseconds for each.
func (j *joins) exchange(offers []offer, now time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if now-j.since > joinWait {
		if size := j.table.Size(); size > fewestCells && 4*j.offered*cellsPerEnd < size {
			j.table.Resize(size / 2)
		}
		j.offered, j.since = 0, now
	}
	j.offered += len(offers)
	if size := min(max(j.offered*cellsPerEnd, fewestCells), mostCells); size > j.table.Size() {
		j.table.Resize(size)
	}
	for i := range offers {
		o := &offers[i]
		o.other = j.table.Exchange(o.End, o.waits)
	}
}

// offer is a span as one end of a call.
type offer struct {
	calls.End
	other calls.Half
	span  int32 // in the chunk
	waits bool
}

// match is a call whose two ends were found.
type match struct {
	caller *series
	callee *service
	span   *Span // the end that came second
	// For a client and a server span: when the first ended, how long the second took,
	// and the rest.
	end, served, overhead time.Duration
}

// offer lists a span as an end of the calls that it may be part of.
func (s *service) offer(w *work, span *Span, index int, end time.Duration) {
	x := span.series
	add := func(callerID uint64, flags calls.Half) {
		key := mix(span.trace, callerID)
		// The callee looks for every call, since a rare caller may be among them.
		if waits := uint32(key>>32) <= x.joinBelow; waits || flags&calls.Caller == 0 {
			w.offers = append(w.offers, offer{End: calls.End{Key: key, Half: calls.NewHalf(x.number, end, span.Duration, flags)}, span: int32(index), waits: waits})
		}
	}
	var timed calls.Half
	if !span.Failed && (span.Role == Client || span.Role == Server) {
		timed = calls.Timed
	}
	if x.calls {
		add(span.id(), calls.Caller|timed)
		return
	}
	if span.Parent != 0 {
		add(span.Parent, timed)
	}
	// Whether IDs are shared is found out while a series is young.
	if timed != 0 && ((!x.judged && span.trace%4 == 0) || s.sharedIDs.Load()) {
		add(span.id(), calls.Shared|timed)
	}
	// A service that has no call spans may still be the parent of others' requests, and
	// offers a few of its own to show it.
	if span.Role == Unspecified || ((index == 0 || span.trace%32 == 0) && len(s.calls) == 0) {
		add(span.id(), calls.Caller)
	}
}

// join looks for the other end of each offer, and measures the calls that it finds.
func (e *Engine) join(w *work, c *chunk) {
	e.joins.exchange(w.offers, w.now)
	w.matches = w.matches[:0]
	for i := range w.offers {
		o := &w.offers[i]
		if o.other == 0 {
			continue
		}
		span := &c.spans[o.span]
		other := e.table.registry[o.other.Series()].Load()
		if other == nil || other.owner == c.service {
			continue
		}
		m := match{caller: other, callee: c.service, span: span}
		client, server := o.other, o.Half
		if o.Half&calls.Caller != 0 {
			m.caller, m.callee, client, server = span.series, other.owner, o.Half, o.other
		}
		if client&server&calls.Timed != 0 {
			m.end, m.served = client.End(c.at(span)), server.Duration()
			m.overhead = max(client.Duration()-m.served, leastOverhead)
		}
		if server&calls.Shared != 0 {
			if m.overhead == 0 {
				continue
			}
			m.callee.sharedIDs.Store(true)
		}
		w.matches = append(w.matches, m)
	}
	for rest := w.matches; len(rest) > 0; {
		rest = e.measureCalls(w, rest)
	}
}

// measureCalls adds the matches that have the same callee as the first to that
// service's overheads, and returns the others.
func (e *Engine) measureCalls(w *work, matches []match) (others []match) {
	s := matches[0].callee
	s.mu.Lock()
	defer s.mu.Unlock()
	others = matches[:0]
	var caller *series
	var x *series
	for _, m := range matches {
		if m.callee != s {
			others = append(others, m)
			continue
		}
		if m.caller != caller {
			if caller == nil || m.caller.owner != caller.owner {
				x = s.overhead(e, m.caller.owner.id)
			}
			if caller = m.caller; x != nil && m.overhead > 0 {
				caller.noteJoin(s, w.now)
			}
		}
		if x == nil {
			continue
		}
		x.touch(w)
		if m.overhead > 0 && m.end <= w.now+time.Minute {
			e.measureOverhead(w, x, &m)
		}
	}
	e.test(w, s)
	return others
}

func (e *Engine) measureOverhead(w *work, x *series, m *match) {
	// This follows the median, a step at a time, and in longer steps at first.
	step := x.Call/256 + 1
	if !x.judged {
		step = x.Call/8 + 1
	}
	switch {
	case x.Call == 0:
		x.Call = m.served + 1
	case m.served > x.Call:
		x.Call += step
	default:
		x.Call = max(x.Call-step, 1)
	}
	measured := window.Span{End: m.end, Code: histogram.Encode(m.overhead), Trace: uint16(m.span.trace >> 48)}
	x.Add(&w.judge, measured, &m.span.Ref, nil)
	if x.thin {
		x.owner.overheadPool.add(w, x, measured, &m.span.Ref, nil)
	}
	if e.settings.Tap != nil {
		e.tap(x, m.end, m.overhead, m.span, nil)
	}
}

// overhead returns the series of the calls from caller, or nil if there is no room.
func (s *service) overhead(e *Engine, caller change.Service) *series {
	x := s.overheads[caller]
	if x == nil && !s.retired.Load() && e.table.admit(s) {
		x = s.add(e, change.Subject{Service: s.id, Caller: caller})
	}
	return x
}

// noteJoin may be called without the lock of the series' service.
func (x *series) noteJoin(callee *service, now time.Duration) {
	if now = now.Truncate(time.Second); x.joined.Load() != int64(now) {
		x.joined.Store(int64(now))
		x.unjoined.Store(0)
		x.callee.Store(callee)
	}
}

// isJoined reports whether these calls reach a traced service, whose spans still
// arrive.
func (x *series) isJoined(now time.Duration) bool {
	const patience, batches = 20 * time.Second, 4
	joined := time.Duration(x.joined.Load())
	return joined != 0 && (now-joined < patience || x.unjoined.Load() < batches)
}

// adjustJoining follows a batch of the series' spans.
func (x *series) adjustJoining() {
	x.joinBelow = everyHash
	if busiest := x.Busiest(); busiest > joinsPerSecond {
		x.joinBelow = everyHash / busiest * joinsPerSecond
	}
	if x.calls && x.unjoined.Load() < math.MaxInt8 {
		x.unjoined.Add(1)
	}
}
