package engine

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
)

// silence is a change that was reported while the whole input stood still. Its JSON is
// part of the stored format.
type silence struct {
	Onset time.Duration `json:"onset"`
	Rate  float64       `json:"rate"`
	Score float64       `json:"score"`
	// Quiet is how long it has lasted, by the wall clock.
	Quiet    time.Duration `json:"quiet"`
	Detected time.Time     `json:"detected,omitzero"`
}

// Stalled tells the engine that no span has arrived for some wall-clock time, so
// that its own clock stands still. It returns the services that this shows to have
// fallen silent. Each is reported once, and recovers with its next span.
func (e *Engine) Stalled(quiet time.Duration) []change.Change {
	e.timeline.Stalled()
	return e.apart(func(w *work) {
		if e.published != nil {
			e.takePublished(w, e.published.step(w, &e.timeline, 0))
		}
		if e.watch.rate {
			for _, s := range e.table.all(nil) {
				s.checkSilence(e, w, quiet)
			}
		}
	})
}

// Flowing tells the engine that spans have been arriving for a while since a stall
// or a restart, so that senders have had the time to empty their queues.
func (e *Engine) Flowing() { e.timeline.Flowing() }

func (s *service) checkSilence(e *Engine, w *work, quiet time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.counts
	if c.silence != nil {
		c.silence.Quiet = quiet
		return
	}
	// The last seconds may only be waiting in the senders' batches.
	if f, ok := c.traffic.Silence(&w.judge, s.heard, quiet-c.lag); ok {
		r := e.found(w, s, c.busiest(), s.whole(), &f)
		r.Due, r.DetectedTime = w.now, r.DetectedTime.Add(quiet)
		c.silence = &silence{f.Onset.At, f.Before, f.Score, quiet, r.DetectedTime}
	}
}

func (s *service) endSilence(e *Engine, w *work, at time.Duration) {
	was := s.counts.silence
	s.counts.silence = nil
	s.counts.traffic.SilenceEnded(was.Quiet, w.now)
	r := e.found(w, s, nil, s.whole(), &adaptive.Finding{
		Signal: change.Rate, Direction: change.Up, Onset: adaptive.Onset{At: at, Low: at - adaptive.Bucket, High: at},
		After: was.Rate, Unit: change.UnitPerSecond, Score: was.Score, Recovered: true, Ends: was.Onset,
	})
	// Spans from a queue are older than the report of the silence, which went by the wall clock.
	if r.DetectedTime.Before(was.Detected) {
		r.DetectedTime = was.Detected
	}
}
