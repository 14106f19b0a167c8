package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// Examples returns a few spans from before a finding's onset, and a few from after
// it that show the change.
func (s *Series) Examples(f *Finding) (before, after []change.SpanRef) {
	const most = 3
	w := &s.window
	for i := w.Len() - 1; i >= 0; i-- {
		second := w.At(i)
		affected := true
		switch {
		case f.Signal == change.Errors:
			affected = (second.Failures > 0) == (f.Direction == change.Up)
		case f.Signal == change.Latency && f.Cut > 0:
			affected = (second.ExampleCode() >= f.Cut) == (f.Direction == change.Up)
		}
		telling := f.Signal == change.Errors || f.Cut > 0
		switch {
		case second.Example.TraceID == [16]byte{}:
		case second.Start() >= f.Onset.At && affected && len(after) < most:
			after = append(after, second.Example)
		case second.Start()+time.Second <= f.Onset.At && (!affected || !telling || (i == 0 && before == nil)) && len(before) < most:
			before = append(before, second.Example)
		}
	}
	return before, after
}
