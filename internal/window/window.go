// Package window keeps the recent past of one series, second by second.
//
// It stores only the seconds in which a span ended, so the same number of them
// covers a minute of a busy series and a quarter of an hour of a thin one. Each
// second keeps a bounded sample with one span per trace. That limits the
// evidence which one trace or one instant can give.
package window

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

const (
	// Seconds is how many seconds a window holds.
	Seconds = 48
	// PerSecond is how many spans a second keeps.
	PerSecond = 14

	failedBit = 1 << 15
	tick      = time.Second / 256
)

// Span is what a window needs to know of a span. Times here and in the packages
// above are durations since the origin of the engine's timeline.
type Span struct {
	End  time.Duration
	Code histogram.Code
	// Trace is a hash of the trace ID.
	Trace   uint16
	Variant uint8
	Failed  bool
}

// Second holds the spans that ended in one second.
type Second struct {
	// At is the number of the second.
	At uint32
	// Count and Failures count every span, sampled or not.
	Count, Failures uint32
	// Repeats counts the failures that followed another of the same trace.
	Repeats uint16
	// Example is the slowest failed span or, if none failed, the slowest span.
	Example change.SpanRef

	example    uint16 // Example's code and failedBit
	lastFailed uint16 // the trace of the latest failure
	kept       uint8  // samples in use
	worst      uint8  // the sample with the highest trace hash, once all are in use
	traces     [PerSecond]uint16
	codes      [PerSecond]uint16 // with failedBit
	variants   [PerSecond]uint8
	ticks      [PerSecond]uint8 // the end time within the second
}

// Len returns the number of samples.
func (s *Second) Len() int { return int(s.kept) }

// Sample returns sample i. The samples are in no particular order.
func (s *Second) Sample(i int) Span {
	return Span{
		End:     s.Start() + time.Duration(s.ticks[i])*tick,
		Code:    histogram.Code(s.codes[i] &^ failedBit),
		Trace:   s.traces[i],
		Variant: s.variants[i],
		Failed:  s.codes[i]&failedBit != 0,
	}
}

// Start returns the time at which the second begins.
func (s *Second) Start() time.Duration { return time.Duration(s.At) * time.Second }

// ExampleCode returns the duration of Example.
func (s *Second) ExampleCode() histogram.Code { return histogram.Code(s.example &^ failedBit) }

// Add counts a span, and reports whether it became a sample. A full second keeps
// the lowest trace hashes, so no sender is favoured for arriving first.
func (s *Second) Add(span Span, ref *change.SpanRef) bool {
	code := uint16(span.Code)
	s.Count++
	if span.Failed {
		code |= failedBit
		if s.Failures > 0 && span.Trace == s.lastFailed && s.Repeats < math.MaxUint16 {
			s.Repeats++
		}
		s.Failures++
		s.lastFailed = span.Trace
	}
	if code >= s.example {
		s.example, s.Example = code, *ref
	}

	i := s.kept
	if i == PerSecond {
		if i = s.worst; span.Trace >= s.traces[i] {
			return false
		}
	}
	for _, trace := range s.traces[:s.kept] {
		if trace == span.Trace {
			return false
		}
	}
	s.traces[i], s.codes[i], s.variants[i] = span.Trace, code, span.Variant
	s.ticks[i] = uint8(uint64(span.End-s.Start()) / uint64(tick))
	if s.kept = max(s.kept, i+1); s.kept == PerSecond {
		s.findWorst()
	}
	return true
}

func (s *Second) findWorst() {
	var worst uint32
	for i, trace := range s.traces {
		worst = max(worst, uint32(trace)<<8|uint32(i))
	}
	s.worst = uint8(worst)
}

// Window is a ring of seconds in time order. Its zero value is empty.
type Window struct {
	seconds []Second // grows up to Seconds, so that a series seen once stays small
	head    int      // where the oldest second is
	size    int
	recent  int // where the second found last is
}

// Len returns the number of seconds held.
func (w *Window) Len() int { return w.size }

// At returns the i-th oldest second.
func (w *Window) At(i int) *Second { return &w.seconds[w.place(i)] }

func (w *Window) place(i int) int {
	if i += w.head; i >= len(w.seconds) {
		i -= len(w.seconds)
	}
	return i
}

// After returns the index of the first second later than at, or Len.
func (w *Window) After(at uint32) int {
	low, high := 0, w.size
	for low < high {
		if middle := (low + high) / 2; w.At(middle).At <= at {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// Find returns the second numbered at, or nil.
func (w *Window) Find(at uint32) *Second {
	if w.size == 0 {
		return nil
	}
	if second := &w.seconds[w.recent]; second.At == at {
		return second
	}
	for i := w.size - 1; i >= 0 && w.At(i).At >= at; i-- {
		if w.At(i).At == at {
			w.recent = w.place(i)
			return w.At(i)
		}
	}
	return nil
}

// Insert adds the second numbered at, which must be absent. A full window drops
// its oldest second for it, or returns nil if the new one would be the oldest.
func (w *Window) Insert(at uint32) *Second {
	switch {
	case w.size == Seconds && at < w.At(0).At:
		return nil
	case w.size == Seconds:
		w.head = w.place(1)
		w.size--
	case w.size == len(w.seconds):
		grown := make([]Second, min(max(2, 4*w.size), Seconds))
		copy(grown, w.seconds) // Nothing was dropped yet, so head is 0.
		w.seconds = grown
	}
	i := w.size
	for ; i > 0 && w.At(i-1).At > at; i-- {
		*w.At(i) = *w.At(i - 1)
	}
	w.size++
	w.recent = w.place(i)
	*w.At(i) = Second{At: at}
	return w.At(i)
}
