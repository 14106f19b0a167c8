package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

const (
	// errorWander is the wander of an error rate that is not known yet, and
	// leastErrorWander what any is allowed.
	errorWander      = 0.2
	leastErrorWander = 0.1
	// leastErrorOdds is the least factor on the odds of a failure.
	leastErrorOdds = 2
)

// failures is the state of one series' test of its error rate.
type failures struct {
	cursor
	tested     uint32 // the newest second at the last test
	lastFailed uint32 // the newest second with a failure
	// eased is when the latest recovery began. Failures that started earlier are not tested.
	eased time.Duration
	base  failureRate
	noise noise
	block struct {
		start uint32
		failureRate
	}
	open []openErrors
}

// failureRate counts spans and the failures among them.
type failureRate struct {
	Failures float64 `json:"failures"`
	Count    float64 `json:"count"`
	// Scatter is the sum of squares by which each second's failures missed the expected.
	Scatter float64 `json:"scatter,omitempty"`
}

func (r failureRate) share() float64 { return r.Failures / max(r.Count, 1) }

// chance returns an upper estimate of the chance of a failure, or of a success
// for a fall.
func (r failureRate) chance(side side) float64 {
	hits := r.Failures
	if side == fall {
		hits = r.Count - r.Failures
	}
	return upperShare(max(hits, 0), r.Count, 0.75)
}

// missed reports whether the failures that a baseline expects in some trials come often
// enough for their absence to be evidence. Those of one burst, or of one huge trace, do not.
func (r failureRate) missed(trials []trial, clustering, bar float64) bool {
	_, count := sum(trials)
	dispersion := max(r.Scatter/r.Failures, 1)
	return r.Failures/dispersion >= fewestJudged && count*clustering*r.share()/dispersion >= bar
}

// openErrors is a change in the error rate that may yet end.
type openErrors struct {
	Onset  time.Duration `json:"onset"`
	Side   side          `json:"side"`
	Before failureRate   `json:"before"`
	After  float64       `json:"after"`

	wait time.Duration
}

// undoneBy reports whether a share of failures is most of the way back to that before.
func (o *openErrors) undoneBy(share float64) bool {
	old := o.Before.share()
	return (share-old)/(o.After-old) < 0.25
}

// learn moves one second from the test into the baseline.
func (f *failures) learn(second *window.Second) {
	passed := time.Duration(second.At-f.through) * time.Second
	if !f.advance(second) {
		return
	}
	failed, count := float64(second.Failures), float64(second.Count)
	if f.base.Failures == 0 && failed == 0 && f.base.Count > fewestRemembered {
		f.base.Count += count - f.base.Count*min(float64(passed)*(1/float64(memory)), 0.01)
		return
	}
	if f.base.Failures > 0 {
		f.learnNoise(second.At, failed, count)
	}
	if f.base.Count > fewestRemembered {
		fade := max(1-passed.Seconds()/memory.Seconds(), fewestRemembered/f.base.Count)
		f.base = failureRate{f.base.Failures * fade, f.base.Count * fade, f.base.Scatter * fade}
		if f.base.Failures < 1e-3 {
			f.base.Failures, f.base.Scatter = 0, 0
		}
	}
	f.base.Failures, f.base.Count = f.base.Failures+failed, f.base.Count+count
	excess := failed - count*f.base.share()
	f.base.Scatter += excess * excess
}

func (f *failures) learnNoise(at uint32, failed, count float64) {
	b := &f.block
	if b.Count == 0 {
		b.start = at
	}
	b.Failures += failed
	b.Count += count
	expected := b.Count * f.base.share()
	if expected >= blockSamples/2 && time.Duration(at-b.start+1)*time.Second >= blockLength {
		f.noise.learn(math.Log((b.Failures+0.5)/(expected+0.5)), 1/expected+1/f.base.Failures, errorWander)
		b.failureRate = failureRate{}
	}
}

func (f *failures) test(j *Judge, w *window.Window, variants *Variants, findings []Finding) []Finding {
	now := newest(w)
	if now.At == f.tested || (f.learned < fewestJudged && len(f.open) == 0) {
		return findings
	}
	f.tested = now.At
	// Nothing can be found unless some of the latest spans failed, or should have.
	if len(f.open) == 0 && f.base.Failures < j.ErrorRate*f.base.Count && !f.failedLately(w) {
		return findings
	}
	f.open = slices.DeleteFunc(f.open, func(o openErrors) bool { return lapsed(o.Side, o.Onset, now.Start()) })
	for _, side := range [...]side{rise, fall} {
		if finding, after, ok := f.search(j, w, side); ok {
			return f.accept(j, w, variants, side, finding, after, findings)
		}
	}
	if finding, ok := f.woreOff(j, w); ok {
		findings = append(findings, finding)
	}
	return findings
}

// woreOff ends a change whose end was too faint to be found, once both the baseline and the
// seconds under test are back at the old level.
func (f *failures) woreOff(j *Judge, w *window.Window) (Finding, bool) {
	i := slices.IndexFunc(f.open, func(o openErrors) bool { return o.undoneBy(f.base.share()) })
	if i < 0 {
		return Finding{}, false
	}
	trials, _ := f.trials(j, w, rise)
	hits, count := sum(trials)
	if len(trials) < fewestJudged || !f.open[i].undoneBy(hits/count) {
		return Finding{}, false
	}
	open := &f.open[i]
	at := max(min(trials[0].at, time.Duration(f.lastFailed+1)*time.Second), open.Onset)
	return f.close(i, Finding{
		Signal: change.Errors, Direction: (-open.Side).direction(), Onset: Onset{At: at, Low: max(at-memory, open.Onset), High: trials[0].at},
		Before: open.After, After: hits / count, Unit: change.UnitShare,
	}), true
}

// close ends the i-th open change and those after it, restores the baseline from before it,
// and turns finding into its recovery.
func (f *failures) close(i int, finding Finding) Finding {
	open := f.open[i]
	f.base, f.learned, f.open, f.eased = open.Before, window.Seconds, f.open[:i], finding.Onset.High
	finding.Recovered, finding.Ends, finding.Wait = true, open.Onset, open.wait
	return finding
}

// failedLately reports whether one of the last few seconds with spans had a failure.
func (f *failures) failedLately(w *window.Window) bool {
	return f.lastFailed > 0 && f.lastFailed >= w.At(max(w.Len()-8, 0)).At
}

// search tests whether failures became more common, or successes for a fall.
func (f *failures) search(j *Judge, w *window.Window, side side) (Finding, failureRate, bool) {
	if side == fall && f.base.share() < j.ErrorRate {
		return Finding{}, failureRate{}, false
	}
	trials, clustering := f.trials(j, w, side)
	usual, bar := f.base.chance(side), j.bar()
	if len(f.open) > 0 && f.open[len(f.open)-1].Side != side {
		bar *= recoveryShare
	} else if side == fall && !f.base.missed(trials, clustering, bar) {
		return Finding{}, failureRate{}, false
	}
	var best float64
	for length := len(trials); length >= fewestTraces; length = shorter(length) {
		recent := trials[len(trials)-length:]
		hits, count := sum(recent)
		if hits < fewestTraces || hits < (usual+j.ErrorRate/2)*count || surprise(hits, count, usual) < bar {
			continue
		}
		blocks := min(float64(length)/blockLength.Seconds(), count*f.base.share()/(blockSamples/2))
		wander := max(math.Sqrt(f.noise.variance(blocks, errorWander)), leastErrorWander)
		share := min(hits/count, 1-1e-6)
		score, _ := leastEvidence(wander, func(wandered float64) float64 {
			odds := usual / (1 - usual) * math.Exp(wandered)
			return j.lasting(recent, odds/(1+odds), share, 2*usual)
		})
		best = max(best, score-j.penalty(recent))
	}
	if best < bar {
		return Finding{}, failureRate{}, false
	}
	onset, first := j.locate(trials, usual, side)
	hits, count := sum(trials[first:])
	if side == fall {
		hits = count - hits
	}
	after := failureRate{Failures: max(hits, 0) * clustering, Count: count * clustering}
	onset.High += time.Second
	finding := Finding{
		Signal: change.Errors, Direction: side.direction(), Onset: onset,
		Before: f.base.share(), After: after.share(), Unit: change.UnitShare, Score: best, Rate: rateOf(w),
	}
	return finding, after, j.errorRatesDiffer(finding.Before, finding.After)
}

func (j *Judge) errorRatesDiffer(a, b float64) bool {
	low, high := min(a, b), max(a, b)
	return high-low >= j.ErrorRate && high*(1-low) >= leastErrorOdds*low*(1-high)
}

// trials returns a trial for each second under test. Failures that come in
// runs within a trace are worth less, so all counts are divided by clustering,
// the mean length of a run.
func (f *failures) trials(j *Judge, w *window.Window, side side) (trials []trial, clustering float64) {
	trials = j.trials[:0]
	var failed, traces float64
	for i := w.After(f.through); i < w.Len(); i++ {
		second := w.At(i)
		t := trial{at: second.Start(), hits: float64(second.Failures), count: float64(second.Count), reach: j.Pause}
		failed, traces = failed+t.hits, traces+t.hits-float64(second.Repeats)
		if f.eased > 0 {
			t.hits -= j.stragglers(second, f.eased)
		}
		if side == fall {
			t.hits = t.count - t.hits
		}
		trials = append(trials, t)
	}
	clustering = max(failed/max(traces, 1), 1)
	for i := range trials {
		trials[i].hits /= clustering
		trials[i].count /= clustering
	}
	j.trials = trials
	return trials, clustering
}

// accept makes the new error rate the baseline, and appends the finding unless it
// only continues one that was reported a moment ago.
func (f *failures) accept(j *Judge, w *window.Window, variants *Variants, side side, finding Finding, after failureRate, findings []Finding) []Finding {
	now, before := newest(w), f.base
	f.cursor, f.base, f.block.failureRate = cursor{through: now.At}, after, failureRate{}
	for i, open := range f.open {
		if open.Side != side && open.undoneBy(after.share()) {
			return append(findings, f.close(i, finding))
		}
	}
	if f.continues(side, finding.After, now.Start()) {
		return findings
	}
	if side == rise {
		finding.Explanation = j.explain(w, variants, finding.Onset.At, func(span window.Span) (counts, hit bool) { return true, span.Failed })
		// Failures are counted as they end, and a timeout began long before.
		finding.Wait = j.wait(j.timeToFail(w, finding.Onset.At), 0)
		finding.Onset.At, finding.Onset.Low = finding.Onset.At-finding.Wait, finding.Onset.Low-finding.Wait
	}
	f.open = push(f.open, openErrors{Onset: finding.Onset.At, Side: side, Before: before, After: finding.After, wait: finding.Wait})
	return append(findings, finding)
}

// continues reports whether a move to a share of failures is only the latest rise still
// settling, or easing without ending.
func (f *failures) continues(side side, share float64, now time.Duration) bool {
	if len(f.open) == 0 || f.open[len(f.open)-1].Side == fall {
		return false
	}
	last := &f.open[len(f.open)-1]
	if side == fall {
		return now-last.Onset < improvementOpenFor
	}
	return now-last.Onset < settling+last.wait && share < 10*last.After
}
