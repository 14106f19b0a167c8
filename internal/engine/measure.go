package engine

import (
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// measure adds a chunk's spans to their series, and tests those series.
func (e *Engine) measure(b *Batch, c *chunk) {
	w, s := &b.work, c.service
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.retired.Load() {
		// It expired a moment ago. The next batch will find a new one.
		b.Skipped[Late] += len(c.spans)
		c.spans, w.offers = nil, w.offers[:0]
		return
	}
	s.heard, w.offers = w.now, w.offers[:0]
	s.counts.arrive(e, w, s, c)
	s.putOffSweep()

	var (
		labels     = ^uint32(0)
		dimensions string
		variant    uint8
		requests   int
		folded     int64
	)
	for i := range c.spans {
		span := &c.spans[i]
		if span.Labels != labels {
			labels, dimensions = span.Labels, b.Labels[span.Labels].Dimensions
			variant = s.variants.find(s, b.Labels[labels].Values, w.now)
		}
		x, end := s.find(e, w, span, dimensions), c.at(span)
		span.series = x
		measured := window.Span{
			End: end, Code: histogram.Encode(span.Duration), Trace: uint16(span.trace >> 48), Variant: variant, Failed: span.Failed,
		}
		if !x.Add(&w.judge, measured, &span.Ref, &s.variants.Variants) && !c.current {
			b.Skipped[Late]++
		}
		x.touch(w)
		s.offer(w, span, i, end)
		if x.folded {
			folded++
		}
		if span.Role.Calls() {
			continue
		}
		requests++
		s.counts.add(x, end, span.Weight, w.now)
		if x.thin {
			s.requestPool.add(w, x, measured, &span.Ref, &s.variants.Variants)
		}
	}
	if folded > 0 {
		e.counters.folded.Add(folded)
	}
	s.attribute(e, w, c, requests)
	e.test(w, s)
}

// touch notes that the series got a span.
func (x *series) touch(w *work) {
	if !x.touched || x.spans < provenSpans {
		x.touchFirst(w)
	}
}

func (x *series) touchFirst(w *work) {
	if !x.touched {
		x.touched, x.heard = true, w.now
		w.touched = append(w.touched, x)
	}
	if x.spans < provenSpans {
		if x.spans++; x.spans == provenSpans {
			x.prove(w.now)
		}
	}
}

func (x *series) prove(now time.Duration) {
	x.spans = provenSpans
	x.owner.unproven--
	x.owner.counts.enrol(x, now)
}

// test runs the latency and error tests of the series that got spans. They all
// belong to s, which is locked.
func (e *Engine) test(w *work, s *service) {
	loaded, unloading := s.counts.traffic.Load(&w.judge)
	w.judge.Surroundings = adaptive.Surroundings{
		Rose: time.Duration(s.rose.Load()), Fell: time.Duration(s.fell.Load()), LoadMoved: s.counts.moved, Loaded: loaded, Unloading: unloading,
	}
	for _, x := range w.touched {
		x.touched = false
		watch, variants := e.watch.Watch, &s.variants.Variants
		if x.subject.Caller.Name != "" {
			watch.Errors, variants = false, nil
		}
		w.findings = x.Test(&w.judge, watch, variants, w.findings[:0])
		if len(w.findings) > 0 && x.calls && x.isJoined(w.now) {
			// The callee's own series and the overhead say the same, more exactly. It is tested
			// all the same, or a fault would become the baseline that suspects are judged by.
			w.findings = slices.DeleteFunc(w.findings, func(f adaptive.Finding) bool { return f.Signal == change.Latency && !f.Recovered })
		}
		for i := range w.findings {
			if w.findings[i].Wait > 0 && x.counts != nil {
				s.counts.backlog = w.findings[i].Backlog(&w.judge, &x.counts.Operation)
			}
			if !x.thin || !s.poolOf(x).covers(x, &w.findings[i]) {
				e.found(w, s, x, x.subject, &w.findings[i])
			}
		}
		x.adjustJoining()
		if !x.judged && x.Judged() {
			x.judged = true
			e.counters.judged.Add(1)
		}
	}
	clear(w.touched)
	w.touched = w.touched[:0]
	s.requestPool.test(e, w, s, &s.variants.Variants)
	s.overheadPool.test(e, w, s, nil)
}

// tap shows a measurement to Settings.Tap.
func (e *Engine) tap(x *series, end, duration time.Duration, span *Span, parent *series) {
	sample := Sample{Subject: x.subject, End: e.timeline.Time(end), Duration: duration, Failed: span.Failed, Weight: float64(span.Weight)}
	if parent != nil {
		sample.Parent = parent.subject.Operation
	}
	e.settings.Tap(sample)
}
