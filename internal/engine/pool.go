package engine

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// thinWindow is how long the window of a thin series reaches back, at least.
const thinWindow = 3 * time.Minute

// pool tests a service's thin operations together, which finds a slowdown of all of
// them long before any one could. Each duration is taken relative to its own
// operation's median, so that a change of mix is no change of latency.
type pool struct {
	series *series // nil until the service has two thin operations
	// scale is the duration that stands for "as usual".
	scale    histogram.Code
	fed      bool
	reviewed time.Duration
	// covered is the onset of the last change in the pool or in a thin operation,
	// and whole says that it was the pool's.
	covered   time.Duration
	direction change.Direction
	whole     bool
}

// review chooses the operations that feed the pool.
func (p *pool) review(s *service) {
	if s.heard == p.reviewed {
		return
	}
	p.reviewed = s.heard
	var thin, sum histogram.Code
	for _, x := range s.counts.members {
		if x.thin = x.Usual() > 0 && x.Sparse(thinWindow); x.thin {
			thin, sum = thin+1, sum+x.Usual()
		}
	}
	if thin < 2 {
		for _, x := range s.counts.members {
			x.thin = false
		}
	} else if p.series == nil {
		p.begin(s, sum/thin)
	}
}

func (p *pool) begin(s *service, scale histogram.Code) {
	p.series, p.scale = &series{owner: s, subject: s.whole()}, scale
}

func (p *pool) add(w *work, s *service, x *series, span window.Span, ref *change.SpanRef) {
	if span.Code > 0 {
		span.Code = min(max(span.Code-x.Usual()+p.scale, 1), histogram.MaxCode-1)
		p.series.Add(&w.judge, span, ref, &s.variants.Variants)
		p.fed = true
	}
}

func (p *pool) test(e *Engine, w *work, s *service) {
	if !p.fed {
		return
	}
	p.fed = false
	w.findings = p.series.Test(&w.judge, adaptive.Watch{Latency: e.watch.Latency}, &s.variants.Variants, w.findings[:0])
	for i := range w.findings {
		f := &w.findings[i]
		if !f.Recovered {
			if p.echoes(f) || p.strained(w, s, f) == 1 {
				continue // That operation speaks for itself.
			}
			p.covered, p.direction, p.whole = f.Onset.At, f.Direction, true
		}
		f.Cut = 0 // It is on the pool's scale.
		e.found(w, s, p.series, p.series.subject, f)
	}
}

// strained counts the thin operations that show a finding of the pool's.
func (p *pool) strained(w *work, s *service, f *adaptive.Finding) (count int) {
	for _, x := range s.counts.members {
		if x.thin && x.Strain(&w.judge, f.Onset.At).Added > 0 {
			count++
		}
	}
	return count
}

// covers reports whether the pool has told of a thin operation's finding already.
func (p *pool) covers(x *series, f *adaptive.Finding) bool {
	if !x.thin || f.Signal != change.Latency || f.Recovered {
		return false
	}
	if p.whole && p.echoes(f) {
		return true
	}
	p.covered, p.direction, p.whole = f.Onset.At, f.Direction, false
	return false
}

func (p *pool) echoes(f *adaptive.Finding) bool {
	return f.Direction == p.direction && (f.Onset.At-p.covered).Abs() < thinWindow
}
