package engine

import (
	"math"
	"sync"
	"sync/atomic"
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

	// The join table has cellsPerSeries cells for each series, within bounds.
	cellsPerSeries = 128
	fewestCells    = 1 << 13
	mostCells      = 1 << 19

	// leastOverhead stands in for any that is less, or negative.
	leastOverhead = 20 * time.Microsecond
)

// joins holds the join table, which grows with the number of series so that a small
// system's stays in the processor's cache.
type joins struct {
	table   atomic.Pointer[calls.Table]
	growing sync.Mutex
}

func (j *joins) fit(series int) {
	size := min(max(series*cellsPerSeries, fewestCells), mostCells)
	j.growing.Lock()
	defer j.growing.Unlock()
	if table := j.table.Load(); table == nil {
		j.table.Store(calls.NewTable(size))
	} else if table.Size() < size {
		j.table.Store(table.Grown(size))
	}
}

// offer is a span as one end of a call.
type offer struct {
	key          uint64
	half, other  calls.Half
	span         *Span
	waitsForMore bool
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

// offer lists a chunk's spans as ends of calls. A service that has no call spans
// may still be the parent of others' requests, and offers one request to show it.
func (s *service) offer(w *work, c *chunk) {
	silentCaller, sharedIDs := len(s.calls) == 0, s.sharedIDs.Load()
	w.offers = w.offers[:0]
	add := func(span *Span, callerID uint64, flags calls.Half) {
		key, x := mix(span.trace, callerID), span.series
		if !span.Failed && (span.Role == Client || (span.Role == Server && flags != calls.Caller)) {
			flags |= calls.Timed
		}
		w.offers = append(w.offers, offer{
			key: key, half: calls.NewHalf(x.number, c.at(span), span.Duration, flags), span: span, waitsForMore: uint32(key>>32) <= x.joinBelow,
		})
	}
	for i := range c.spans {
		span := &c.spans[i]
		if span.Role.Calls() {
			// The callee looks for every call, since a rare caller may be among them.
			if uint32(mix(span.trace, span.id())>>32) <= span.series.joinBelow {
				add(span, span.id(), calls.Caller)
			}
			continue
		}
		if span.Parent != 0 {
			add(span, span.Parent, 0)
		}
		// Whether IDs are shared is found out while a series is young.
		if span.Role == Server && (sharedIDs || !span.series.judged) {
			add(span, span.id(), calls.Shared)
		}
		if span.Role == Unspecified || (silentCaller && i%16 == 0) {
			add(span, span.id(), calls.Caller)
		}
	}
}

// join looks for the other end of each offer, and measures the calls that it finds.
func (e *Engine) join(w *work, c *chunk) {
	table := e.joins.table.Load()
	// All reads come first, so that their cache misses overlap.
	for i := range w.offers {
		w.offers[i].other = table.Get(w.offers[i].key)
	}
	w.matches = w.matches[:0]
	for i := range w.offers {
		o := &w.offers[i]
		if o.other == 0 || (o.other^o.half)&calls.Caller == 0 {
			if o.waitsForMore {
				table.Put(o.key, o.half)
			}
			continue
		}
		other := e.table.registry[o.other.Series()].Load()
		if other == nil || other.owner == c.service {
			continue
		}
		m := match{caller: other, callee: c.service, span: o.span}
		client, server := o.other, o.half
		if o.half&calls.Caller != 0 {
			m.caller, m.callee, client, server = o.span.series, other.owner, o.half, o.other
		}
		if client&server&calls.Timed != 0 {
			m.end, m.served = client.End(c.at(o.span)), server.Duration()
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
	w.offers = w.offers[:0]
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
