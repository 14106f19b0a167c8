package engine

import (
	"sync"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/incident"
	"github.com/otel-cpd/otel-cpd/internal/published"
	"github.com/otel-cpd/otel-cpd/internal/timeline"
)

// publishedDetector runs one of the papers' methods in place of the adaptive
// detector. These work on whole intervals, across services, under one lock.
type publishedDetector struct {
	mu       sync.Mutex
	detector *published.Detector
	lag      time.Duration
	complete time.Duration // how far it has advanced, on the timeline
}

// publish hands a measured chunk to the published detector, if there is one.
func (e *Engine) publish(w *work, c *chunk) {
	if e.published == nil {
		return
	}
	oldest := time.Duration(c.Oldest - c.origin)
	base := e.timeline.Time(oldest)
	for i := range c.spans {
		span := &c.spans[i]
		w.observations = append(w.observations, published.Observation{
			Subject: span.series.subject, End: base.Add(c.at(span) - oldest), Duration: span.Duration, Failed: span.Failed, Weight: float64(span.Weight),
		})
	}
	lag := time.Duration(0)
	if c.current {
		lag = w.now - oldest
	}
	e.takePublished(w, e.published.step(w, &e.timeline, lag))
	w.observations, w.transitions = w.observations[:0], w.transitions[:0]
}

// step feeds the detector, and advances it over the time that is complete.
func (p *publishedDetector) step(w *work, line *timeline.Timeline, lag time.Duration) (changes []change.Change) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, gap := range line.Gaps() {
		if gap.To > p.complete {
			if gap.From > p.complete && p.complete > 0 {
				changes = append(changes, p.detector.Advance(line.Time(gap.From))...)
			}
			p.detector.Skip(line.Time(gap.To))
			p.complete = gap.To
		}
	}
	for _, o := range w.observations {
		p.detector.Observe(o)
	}
	for _, t := range w.transitions {
		p.detector.Transit(t)
	}
	p.lag = min(max(p.lag, lag+time.Second, leastLag-time.Second), mostLag-adaptive.Bucket)
	if complete := (w.now - p.lag).Truncate(time.Second); complete > p.complete {
		p.complete, p.lag = complete, p.lag-p.lag/256
		changes = append(changes, p.detector.Advance(line.Time(complete))...)
	}
	return changes
}

// takePublished turns the published detector's changes into reports.
func (e *Engine) takePublished(w *work, changes []change.Change) {
	for _, c := range changes {
		onset := w.now - e.timeline.Time(w.now).Sub(c.Time)
		f := adaptive.Finding{Signal: c.Signal, Direction: c.Direction, Onset: adaptive.Onset{At: onset}}
		if c.Signal == change.Latency && c.Direction != change.Shift {
			f.Cut = (millisCode(c.Before) + millisCode(c.After)) / 2
		}
		if s := e.table.find(c.Service); s != nil {
			s.mu.Lock()
			example := s.named(c.Subject)
			if example == nil {
				example = s.counts.busiest()
			}
			if example != nil {
				c.ExamplesBefore, c.ExamplesAfter = example.Examples(&f)
			}
			s.mu.Unlock()
		}
		e.queue(w, incident.Report{Change: c, Onset: onset, Cut: f.Cut})
	}
}

func millisCode(millis float64) histogram.Code {
	return histogram.Encode(time.Duration(millis * float64(time.Millisecond)))
}

func (p *publishedDetector) start() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.detector.Start()
}

func (p *publishedDetector) close() []change.Change {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.detector.Close()
}

func (p *publishedDetector) forget(subject change.Subject) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.detector.Forget(subject)
}

func (p *publishedDetector) judged() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.detector.Judged()
}
