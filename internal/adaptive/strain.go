package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive/evidence"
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
	c := j.criteria(s.Shape)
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
	if evidence.Binomial(recent.Failures, recent.Count, usual.chance(rise)) > c.bar/2 {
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
		var buffer sampleBuffer
		strain.Added = c.added(buffer.gather(s.Shape, w, w.At(max(first, w.Len()-2*blockSamples)).At-1), base)
	}
	return strain
}

// added returns the mean time that samples take beyond a baseline, counting only
// those that are out of the ordinary, and only if there are too many such.
func (c criteria) added(samples []sample, base *baseline) float64 {
	d := base.distribution()
	var best, added float64
	for _, from := range [...]histogram.Code{base.median, base.p90, base.p90 + 2*histogram.PerOctave} {
		cut := max(c.leastChange(from, rise, 0.5), from+histogram.PerOctave/2)
		var hits float64
		var excess time.Duration
		for _, s := range samples {
			if s.code >= cut {
				hits++
				excess += s.code.Duration() - base.median.Duration()
			}
		}
		count, usual := float64(len(samples)), d.chance(rise, cut)
		if e := evidence.Binomial(hits, count, usual); e > max(best, c.bar/2) {
			best, added = e, excess.Seconds()*1000/count*(1-usual*count/hits)
		}
	}
	return added
}
