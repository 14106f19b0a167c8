package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// hungRatio is how much longer than the others a request takes if it hangs: eight times.
const hungRatio = 3 * histogram.PerOctave

// hangs reports whether a request that long outlasts a pause, as one that runs into a
// timeout does.
func (j *Judge) hangs(code histogram.Code) bool {
	return !j.Relative && code.Duration() >= j.Pause
}

// wait returns the longer of two durations if it hangs, and otherwise 0.
func (j *Judge) wait(a, b histogram.Code) time.Duration {
	if !j.hangs(max(a, b)) {
		return 0
	}
	return max(a, b).Duration()
}

// align makes up for the requests that still hang. A span is seen when it ends, so the latest
// to have started are all quick ones, and by their starts any hanging looks over. Here each
// quick span stands in for one that started as long before its end as a hung one does.
//
// It returns the samples by start, and that wait, which is 0 if too few hung for as long as least.
func (j *Judge) align(samples []sample, least histogram.Code) (_ []sample, wait time.Duration) {
	hung := func(s sample) bool { return s.code >= least && j.hangs(s.code) }
	j.codes = j.codes[:0]
	for _, s := range samples {
		if hung(s) {
			j.codes = append(j.codes, s.code)
		}
	}
	if len(j.codes) < fewestTraces {
		return samples, 0
	}
	slices.Sort(j.codes)
	wait = quantile(j.codes, 0.5).Duration()
	var latest time.Duration
	for i, s := range samples {
		if latest = max(latest, s.end()-wait); !hung(s) {
			samples[i].start = s.end() - wait
		}
	}
	// Those that started later have no quick spans yet to be counted against.
	samples = slices.DeleteFunc(samples, func(s sample) bool { return s.start > latest })
	sortByStart(samples)
	return samples, wait
}

// findShift tests whether the latest samples moved to one side. It overwrites them.
func (j *Judge) findShift(samples []sample, null reference) (shift, bool) {
	median := null.median + null.offset
	if null.side == fall && j.hangs(median) {
		aligned, _ := j.align(slices.Clone(samples), median-hungRatio)
		if found, ok := j.shiftByStart(aligned, null); !ok {
			return found, false
		}
	}
	plain, ok := j.shiftByStart(samples, null)
	if ok || null.side == fall {
		return plain, ok
	}
	samples, wait := j.align(samples, median+hungRatio)
	if wait == 0 {
		return plain, false
	}
	found, ok := j.shiftByStart(samples, null)
	found.wait, found.promise = wait, max(found.promise, plain.promise)
	return found, ok && j.hangs(found.to) && found.to >= median+hungRatio
}

// stillHangs reports whether the samples look recovered only because those that hang, whose
// share was since, have yet to end.
func (o *openLatency) stillHangs(j *Judge, samples []sample, since float64) bool {
	if o.Side == fall || !j.hangs(o.To) {
		return false
	}
	aligned, wait := j.align(slices.Clone(samples), o.Cut)
	return wait > 0 && o.ended(j, j.asTrials(aligned, fall, o.Cut), since) < recoveryShare*j.bar()
}

// timeToFail returns the median duration of the failures that ended in the pause from at on.
func (j *Judge) timeToFail(w *window.Window, at time.Duration) histogram.Code {
	j.codes = j.codes[:0]
	for i := w.After(max(seconds(at), 1) - 1); i < w.Len() && w.At(i).Start() <= at+j.Pause; i++ {
		for k := range w.At(i).Len() {
			if span := w.At(i).Sample(k); span.Failed {
				j.codes = append(j.codes, span.Code)
			}
		}
	}
	if len(j.codes) == 0 {
		return 0
	}
	slices.Sort(j.codes)
	return quantile(j.codes, 0.5)
}

// stragglers estimates how many of a second's failures started before a time.
func (j *Judge) stragglers(second *window.Second, before time.Duration) float64 {
	if second.Failures == 0 || j.start(second.Start(), second.ExampleCode()) >= before {
		return 0
	}
	var early, failed float64
	for k := range second.Len() {
		if span := second.Sample(k); span.Failed {
			if failed++; j.start(span.End, span.Code) < before {
				early++
			}
		}
	}
	if failed == 0 {
		return float64(second.Failures) // The example is the only guide.
	}
	return float64(second.Failures) * early / failed
}

// Backlog is the time after an operation's requests began or ceased to hang. They are counted
// as they end, so they seem fewer while the wait grows, and more while it shrinks.
type Backlog struct {
	operation   *Operation
	from, until time.Duration
	grows       bool
}

// Backlog returns the backlog that follows a finding in an operation.
func (f *Finding) Backlog(j *Judge, o *Operation) Backlog {
	return Backlog{operation: o, from: f.Onset.Low, until: f.Onset.High + 2*f.Wait + j.Burst, grows: f.Direction == change.Up}
}

// Distorts reports whether the backlog can account for the operation's next bucket, which ends
// at end. Such a bucket is best left unobserved.
func (b *Backlog) Distorts(j *Judge, end time.Duration) bool {
	if end <= b.from || end > b.until {
		return false
	}
	side := rise
	if b.grows {
		side = fall
	}
	return differ(b.operation.Rate(), float64(b.operation.Next.Weighted)/Bucket.Seconds(), side, math.Sqrt(j.RateRatio))
}
