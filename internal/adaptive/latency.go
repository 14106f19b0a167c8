package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// latency is the state of one series' latency test.
type latency struct {
	screen screen
	cursor
	ready bool // the baseline is good enough to judge by
	// The full test, and that for a recovery, are not repeated before these seconds.
	nextSearch, nextRecovery uint32
	fresh                    uint32 // the second at which the baseline was last summarized
	// eased is when the latest fall or recovery began. Spans that started earlier may end
	// long after it, and are not tested.
	eased time.Duration

	noise noise
	// level is the mean of the blocks, in which pauses have no part, and earlier what that
	// was about a window ago. Wander is learned against earlier, because that is how far
	// ahead of the baseline a test looks.
	level, earlier float64
	block          struct {
		start      uint32
		sum, count float64
	}
	groups groups
	open   []openLatency
	base   baseline
}

// test runs the full tests, but only on a hint.
func (l *latency) test(j *Judge, w *window.Window, variants *Variants, findings []Finding) []Finding {
	now := newest(w)
	if !l.ready {
		return findings
	}
	if len(l.open) > 0 && now.At >= l.nextRecovery {
		l.nextRecovery = now.At + 1
		l.open = slices.DeleteFunc(l.open, func(o openLatency) bool { return lapsed(o.Side, o.Onset, now.Start()) })
		if finding, ok := l.recover(j, w, variants); ok {
			findings = append(findings, finding)
			l.screen.update(w)
		}
	}
	found, ok := l.search(j, w, variants)
	if !ok {
		return findings
	}
	if finding, news := l.accept(j, w, variants, found); news {
		findings = append(findings, finding)
	}
	return findings
}

// tested returns the samples under test.
func (l *latency) tested(j *Judge, w *window.Window) []sample {
	samples := j.gather(w, l.through)
	if l.eased == 0 {
		return samples
	}
	return slices.DeleteFunc(samples, func(s sample) bool { return s.start < l.eased })
}

// search looks for a shift in all the samples, and then in one group of them.
func (l *latency) search(j *Judge, w *window.Window, variants *Variants) (shift, bool) {
	for _, side := range [...]side{rise, fall} {
		if !l.screen.alert(side) || newest(w).At < l.nextSearch {
			continue
		}
		j.cdf.Load(&l.base.histogram)
		null := reference{summary: &l.base.summary, noise: &l.noise, side: side, spread: 1}
		found, ok := j.findShift(l.tested(j, w), null)
		if ok {
			return found, true
		}
		// The further it was from a report, the longer the next test can wait.
		l.nextSearch = newest(w).At + 1 + uint32(min(max(j.bar()-found.promise, 0), 8))
	}
	return l.searchGroups(j, w, variants)
}

// accept makes the level after a shift the baseline. It reports false if the
// shift only continues one that was reported a moment ago.
func (l *latency) accept(j *Judge, w *window.Window, variants *Variants, found shift) (Finding, bool) {
	now := newest(w)
	for i := range l.open {
		switch open := &l.open[i]; {
		case open.Side == found.side:
		case open.mayBeLull(j, found.onset, now):
			return Finding{}, false
		case open.undoneBy(j, found.after, &l.noise):
			return l.close(j, now.At, i, found.onset, found.after, found.score), true
		}
	}
	finding := Finding{
		Signal: change.Latency, Direction: found.side.direction(), Onset: found.onset,
		Before: found.from.Millis(), After: found.to.Millis(), Unit: change.UnitMillis, Measure: found.measure.name,
		Score: found.score, Cut: found.cut, Explanation: found.group, Rate: rateOf(w), Wait: j.wait(found.from, found.to),
	}
	if found.group == 0 {
		finding.Explanation = j.explain(w, variants, found.onset.At, func(span window.Span) (counts, hit bool) {
			return span.Timed(), beyond(span.Code, found.side, found.cut)
		})
	}
	news := !l.continues(found) && !l.warmsUp(j, found)
	if news {
		old := l.base
		// After a large shift, the middle of it tells the two levels apart best.
		cut := found.cut
		if middle := (found.from + found.to) / 2; beyond(cut, found.side, middle) && beyond(middle, found.side, old.edge(found.side)) {
			cut = middle
		}
		l.open = push(l.open, openLatency{
			Onset: found.onset.At, Side: found.side, Cut: cut, Group: found.group,
			Quantile: found.measure.quantile, From: found.from, To: found.to, Usual: max(found.usual, old.chance(&j.cdf, found.side, cut)), Since: found.share,
			base: &old,
		})
	}

	l.base = baseline{}
	for _, s := range j.gather(w, l.through) {
		if s.start >= found.onset.At && s.end() >= found.onset.At+found.wait {
			l.base.histogram.Add(s.code)
		}
	}
	if found.side == fall {
		l.eased = found.onset.High
	}
	l.restart(j, now.At, 0)
	return finding, news
}

// continues reports whether a shift is the latest open change still settling. A
// tenfold jump is news at any time.
func (l *latency) continues(found shift) bool {
	if len(l.open) == 0 {
		return false
	}
	last := &l.open[len(l.open)-1]
	if found.side != last.Side {
		// A fault that eases without ending is no news, unless it had become the norm.
		return last.Side == rise && found.onset.At-last.Onset < improvementOpenFor
	}
	return found.onset.At-last.Onset < settling && math.Abs((found.to-last.To).Nats()) < math.Ln10
}

// warmsUp reports whether a shift only puts a first baseline right: it is the end of a slow
// start or an early pause, or of the first long requests, which were there all along.
func (l *latency) warmsUp(j *Judge, found shift) bool {
	const slowStart = 20 // seconds with spans
	if len(l.open) > 0 || !l.young() {
		return false
	}
	if found.side == fall {
		return l.learned < slowStart
	}
	first := l.through - uint32(l.learned)
	return j.hangs(found.to) && seconds(found.onset.At) < first+slowStart/2
}

// restart begins testing afresh after the second at, against l.base.
func (l *latency) restart(j *Judge, at uint32, learned int32) {
	l.cursor = cursor{through: at, learned: learned}
	l.block.sum, l.block.count = 0, 0
	l.groups, l.ready = groups{}, false
	l.refresh(j, at)
}
