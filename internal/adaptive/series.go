package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// Series watches the latency and the errors of one series. Its zero value is
// ready for use.
//
// Neither test waits for a second to be complete: they ask what share of the
// spans is slow or failed, and a late batch does not bias that.
type Series struct {
	window  window.Window
	latency latency
	errors  failures
	Shape
}

// Shape is what sets a series apart from one of plain spans.
type Shape struct {
	// Call is how long the callee usually takes, if the series is a call overhead.
	Call time.Duration `json:"call,omitempty"`
	// Relative says that its durations have been rescaled. A start cannot be told from
	// them, so each span's End is its start.
	Relative bool `json:"relative,omitempty"`
}

// Watch selects the tests to run.
type Watch struct {
	Latency, Errors bool
}

// Add takes one span. It reports false if the span is too late for the window.
func (s *Series) Add(j *Judge, span window.Span, ref *change.SpanRef, variants *Variants) bool {
	at := uint32(uint64(span.End) / uint64(time.Second))
	second := s.window.Find(at)
	if second == nil {
		if second = s.open(j, at, variants); second == nil {
			return false
		}
	}
	second.Add(span, ref)
	if span.Failed {
		s.errors.lastFailed = max(s.errors.lastFailed, at)
	}
	return true
}

// open adds a second to the window, after the baselines have learned from those
// that need not stay under test.
func (s *Series) open(j *Judge, at uint32, variants *Variants) *window.Second {
	w := &s.window
	j.Shape = s.Shape
	if w.Len() == window.Seconds && at > w.At(0).At {
		s.latency.learn(j, w.At(0), variants)
		s.errors.learn(w.At(0))
	}
	return w.Insert(at)
}

// Test appends what changed to findings.
func (s *Series) Test(j *Judge, watch Watch, variants *Variants, findings []Finding) []Finding {
	w := &s.window
	if w.Len() == 0 {
		return findings
	}
	j.Shape = s.Shape
	if s.latency.ready && watch.Latency {
		s.latency.screen.update(w)
	}
	if s.latency.young() {
		for second := range s.latency.due(w, s.latency.screen.calm()) {
			s.latency.learn(j, second, variants)
		}
	}
	if s.errors.young() {
		for second := range s.errors.due(w, !s.errors.failedLately(w)) {
			s.errors.learn(second)
		}
	}
	if watch.Latency {
		findings = s.latency.test(j, w, variants, findings)
	}
	if watch.Errors {
		findings = s.errors.test(j, w, variants, findings)
	}
	return findings
}

// Judged reports whether the series has a baseline.
func (s *Series) Judged() bool { return s.latency.ready || s.errors.learned >= fewestJudged }

// Usual returns the median latency from before any open change, or 0 if there is
// no baseline yet.
func (s *Series) Usual() histogram.Code {
	if len(s.latency.open) > 0 {
		return s.latency.open[0].base.median
	}
	return s.latency.base.median
}

// Busiest returns the most spans in one of the last two seconds that have any.
func (s *Series) Busiest() (count uint32) {
	for i := max(s.window.Len()-2, 0); i < s.window.Len(); i++ {
		count = max(count, s.window.At(i).Count)
	}
	return count
}

// Sparse reports whether the window is spread over more than the given time, or
// would be if it were full.
func (s *Series) Sparse(over time.Duration) bool {
	n := s.window.Len()
	return n > 1 && (s.window.At(n-1).Start()-s.window.At(0).Start())*(window.Seconds-1) > over*time.Duration(n-1)
}

// cursor divides a window into the seconds that a baseline has learned from and
// those under test.
type cursor struct {
	through uint32 // the last second that is not under test
	learned int32  // seconds in the baseline, counted up to window.Seconds
}

// advance moves past second, and reports false if it was passed already.
func (c *cursor) advance(second *window.Second) bool {
	if second.At <= c.through {
		return false
	}
	c.through, c.learned = second.At, min(c.learned+1, window.Seconds)
	return true
}

func (c *cursor) young() bool { return c.learned < window.Seconds }

// due yields the seconds that a young baseline should learn from before they leave
// the window: the older half of what there is and, while the series is calm, all that
// is minutes old. Recent seconds are never learned, so that a fault does not become
// the baseline unreported.
func (c *cursor) due(w *window.Window, calm bool) func(yield func(*window.Second) bool) {
	const fewestTested, old = 12, 3 * time.Minute
	return func(yield func(*window.Second) bool) {
		for i := w.After(c.through); i < w.Len(); i++ {
			tested := w.Len() - i
			settled := calm && tested > fewestTraces && newest(w).Start()-w.At(i).Start() > old
			if (!settled && tested <= max(int(c.learned), fewestTested)) || !yield(w.At(i)) {
				return
			}
		}
	}
}

// rateOf returns the spans a second in a window.
func rateOf(w *window.Window) float64 {
	var count float64
	for i := range w.Len() {
		count += float64(w.At(i).Count)
	}
	return count / float64(newest(w).At-w.At(0).At+1)
}

func newest(w *window.Window) *window.Second { return w.At(w.Len() - 1) }
