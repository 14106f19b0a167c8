package adaptive

import (
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

// hungRatio is how much longer than the others a request takes if it hangs: four times.
const hungRatio = 2 * histogram.PerOctave

// hangs reports whether a request that long outlasts a pause, as one that runs into a
// timeout does.
func (j *Judge) hangs(code histogram.Code) bool {
	return !j.Relative && code.Duration() >= j.Pause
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
	return found, ok && j.hangs(found.to)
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
