package engine

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/calls"
	"github.com/otel-cpd/otel-cpd/internal/published"
)

const (
	// maxOrphans is how many calls of a service can wait for their request to end,
	// and orphanLife how long.
	maxOrphans = 512
	orphanLife = time.Minute
	// maxFlowsPerCall is how many operations one call is followed under.
	maxFlowsPerCall = 64
)

// flow counts the calls of one kind that the requests for one operation make.
type flow struct {
	request, call *series
	from          int64                // its first whole bucket
	calls         [openBuckets]float32 // by the bucket of the request
	adaptive.Flow
}

// orphan is a call whose request had not ended when it was sent.
type orphan struct {
	calls.Call
	sender uint64
	series *series
	failed bool
}

// attribute credits each call to the request that made it.
func (s *service) attribute(e *Engine, w *work, c *chunk, requests int) {
	if e.settings.Tap == nil && ((!e.watch.flow && e.published == nil) || (requests == len(c.spans) && len(s.orphans) == 0)) {
		return
	}
	w.requests.Reset(requests)
	w.served = w.served[:0]
	for i := range c.spans {
		if span := &c.spans[i]; !span.Role.Calls() {
			end := c.at(span)
			w.requests.Add(calls.Request{Trace: span.trace, Span: span.id(), Start: end - span.Duration, End: end})
			w.served = append(w.served, span)
		}
	}
	waiting := s.orphans[:0]
	for i := range s.orphans {
		o := &s.orphans[i]
		if w.now-o.Start < orphanLife && (o.sender != c.Sender || s.credit(e, w, c, o) == nil) {
			waiting = append(waiting, *o)
		}
	}
	clear(s.orphans[len(waiting):])
	s.orphans = waiting

	for i := range c.spans {
		span := &c.spans[i]
		var parent *series
		if span.Role.Calls() && span.Parent != 0 {
			o := orphan{calls.Call{Trace: span.trace, Parent: span.Parent, Start: c.at(span) - span.Duration}, c.Sender, span.series, span.Failed}
			if parent = s.credit(e, w, c, &o); parent == nil {
				s.adopt(&o, c.at(span))
			}
		}
		if e.settings.Tap != nil {
			e.tap(span.series, c.at(span), span.Duration, span, parent)
		}
	}
}

func (s *service) adopt(o *orphan, end time.Duration) {
	if len(s.orphans) < maxOrphans {
		s.orphans = append(s.orphans, *o)
	} else if place, ok := s.counts.open(end); ok {
		s.counts.lostCalls[place]++
	}
}

// credit counts a call under its request, and returns the request's series, or nil
// if the request is not in the chunk.
func (s *service) credit(e *Engine, w *work, c *chunk, o *orphan) *series {
	i := w.requests.Find(o.Call)
	if i < 0 {
		return nil
	}
	request := w.served[i]
	if e.published != nil {
		w.transitions = append(w.transitions, published.Transition{
			From: request.series.subject, To: o.series.subject, End: e.timeline.Time(c.at(request)), Failed: o.failed,
		})
	} else if place, ok := s.counts.open(c.at(request)); ok && e.watch.flow {
		if f := s.flow(e, request.series, o.series, w.now); f != nil {
			f.calls[place]++
		}
	}
	return request.series
}

// flow returns the flow from a request to a call, which it adds if there is room.
func (s *service) flow(e *Engine, request, call *series, now time.Duration) *flow {
	for _, f := range call.flows {
		if f.request == request {
			return f
		}
	}
	if request.counts == nil || call.folded || call.gone || call.spans < provenSpans ||
		len(call.flows) == maxFlowsPerCall || !take(&e.table.flows, e.table.maxSeries) {
		return nil
	}
	f := &flow{request: request, call: call, from: max(bucketOf(now), request.counts.from)}
	f.Begin(&request.counts.Operation)
	call.flows, s.counts.flows = append(call.flows, f), append(s.counts.flows, f)
	return f
}

// stepFlows tests each flow on the bucket that is closing.
func (c *counts) stepFlows(e *Engine, w *work, s *service, end time.Duration, observed bool) {
	place := c.next % openBuckets
	// With calls gone uncounted, the rest would look like fewer calls per request.
	observed = observed && c.lostCalls[place] <= c.requests[place].Seen/20
	for _, f := range c.flows {
		calls, requests := f.calls[place], f.request.counts.Next.Seen
		f.calls[place] = 0
		if !observed || c.next < f.from {
			requests = 0
		}
		if finding, ok := f.Step(&w.judge, end, &f.request.counts.Operation, float64(calls), float64(requests)); ok {
			finding.Measure = f.call.name()
			e.found(w, s, f.request, f.request.subject, &finding)
		}
	}
}
