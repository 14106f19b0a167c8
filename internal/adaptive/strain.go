package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

// Strain is how a series has fared lately, whether or not that was reported. The
// search for a suspect uses it, since the series where a fault began is often
// thinner, and so slower to be sure, than those it affects.
type Strain struct {
	// Spans is how many spans it rests on. With none, nothing is known.
	Spans int
	// Added is the time that a span takes beyond its usual, in milliseconds.
	Added float64
	// Failing is the share of spans that fail, beyond the usual.
	Failing float64
}

// Strain compares the spans that ended after since with the baselines before it.
func (s *Series) Strain(j *Judge, since time.Duration) Strain {
	w := &s.window
	j.Shape = s.Shape
	first := w.After(seconds(since))
	var recent failureRate
	for i := first; i < w.Len(); i++ {
		recent.Failures += float64(w.At(i).Failures)
		recent.Count += float64(w.At(i).Count)
	}
	if recent.Count == 0 {
		return Strain{}
	}
	strain := Strain{Spans: int(recent.Count)}
	if !s.Judged() {
		return strain
	}

	usual := s.errors.base
	for _, open := range s.errors.open {
		if open.Side == rise && open.Onset > since-settling {
			usual = open.Before
			break
		}
	}
	if surprise(recent.Failures, recent.Count, usual.chance(rise)) > j.bar()/2 {
		strain.Failing = recent.share() - usual.share()
	}

	base, changed := &s.latency.base, false
	for _, open := range s.latency.open {
		if open.Side == rise && open.Onset > since-settling {
			base, changed = open.base, true
			break
		}
	}
	if !s.latency.ready {
		return strain
	}
	// A look at how many spans reach the screen's cuts spares most series the rest.
	var slow, tailing, timed int
	for probes, i := &s.latency.screen.probes, first; i < w.Len(); i++ {
		slow, tailing, timed = slow+w.At(i).AtLeast(probes[slower].cut), tailing+w.At(i).AtLeast(probes[tail].cut), timed+w.At(i).AtLeast(1)
	}
	if changed || 2*slow > timed || 20*tailing > timed {
		strain.Added = j.added(j.gather(w, w.At(max(first, w.Len()-2*blockSamples)).At-1), base)
	}
	return strain
}

// added returns the mean time that samples take beyond a baseline, counting only
// those that are out of the ordinary, and only if there are too many such.
func (j *Judge) added(samples []sample, base *baseline) float64 {
	j.cdf.Load(&base.histogram)
	var best, added float64
	for _, from := range [...]histogram.Code{base.median, base.p90, base.p90 + 2*histogram.PerOctave} {
		cut := max(j.leastChange(from, rise, 0.5), from+histogram.PerOctave/2)
		var hits float64
		var excess time.Duration
		for _, s := range samples {
			if s.code >= cut {
				hits++
				excess += s.code.Duration() - base.median.Duration()
			}
		}
		count, usual := float64(len(samples)), base.chance(&j.cdf, rise, cut)
		if e := surprise(hits, count, usual); e > max(best, j.bar()/2) {
			best, added = e, excess.Seconds()*1000/count*(1-usual*count/hits)
		}
	}
	return added
}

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
