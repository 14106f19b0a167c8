package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// openLatency is a change in latency that may yet end.
type openLatency struct {
	Onset time.Duration `json:"onset"`
	Side  side          `json:"side"`
	// The share of spans beyond Cut went from Usual to Since.
	Cut   histogram.Code `json:"cut"`
	Usual float64        `json:"usual"`
	Since float64        `json:"since"`
	// The Quantile went From one duration To another.
	Quantile float64        `json:"quantile"`
	From     histogram.Code `json:"from"`
	To       histogram.Code `json:"to"`

	// Group is set if only the spans with this attribute value were tested.
	Group Value     `json:"-"`
	base  *baseline // from before the change
}

// recoveryShare is the part of the usual evidence that a recovery needs. It is
// one hypothesis about one series, where a change is any of many.
const recoveryShare = 0.75

// longestLull is just within the window of a busy series.
const longestLull = (window.Seconds - 4) * time.Second

// recover tests whether the series is back where it was before an open change.
// The old baseline is known, so this does not wait for a new one to be learned.
func (l *latency) recover(j *Judge, w *window.Window, variants *Variants) (Finding, bool) {
	for i := range l.open {
		open := &l.open[i]
		if open.Group == 0 && open.persists(w, l.through) {
			continue
		}
		l.nextRecovery = newest(w).At + seconds(j.Pause) + 2
		samples, since := l.tested(j, w), open.Since
		if members := j.members(samples, variants, open.Group); len(members) > 0 && newest(w).Start()-members[len(members)-1].start < j.Burst {
			samples = members
		} else if open.Group == 0 {
			j.cdf.Load(&l.base.histogram)
			since = 1 - l.base.chance(&j.cdf, -open.Side, open.Cut)
			// A thin series' new baseline is too small to be sure of, at first.
			if open.Since > 0.5 && l.base.weight < 4*blockSamples {
				since = max(since, min(open.Since, 0.9))
			}
		}
		sortByStart(samples)
		if open.Group == 0 && since <= open.Usual+(open.Since-open.Usual)/3 {
			// It wore off too gradually for its end to be found, and the baseline followed.
			if after := j.sortedCodes(samples); open.undoneBy(j, after, &l.noise) {
				at := samples[0].start
				return l.close(j, newest(w).At, i, Onset{At: at, Low: max(at-memory, open.Onset), High: at}, after, 0), true
			}
			continue
		}
		if open.stillHangs(j, samples, since) {
			continue
		}
		trials := j.asTrials(samples, -open.Side, open.Cut)
		for length := len(trials); length >= fewestTraces; length = shorter(length) {
			score := open.ended(j, trials[len(trials)-length:], since)
			if score < recoveryShare*j.bar() {
				continue
			}
			onset, first := j.locate(trials, 1-since, -open.Side)
			if after := j.sortedCodes(samples[first:]); !open.mayBeLull(j, onset, newest(w)) && open.undoneBy(j, after, &l.noise) {
				return l.close(j, newest(w).At, i, onset, after, score), true
			}
			break
		}
	}
	return Finding{}, false
}

// ended returns the evidence that the share of spans beyond the cut went back from since.
func (o *openLatency) ended(j *Judge, trials []trial, since float64) float64 {
	return j.lasting(trials, 1-since, min(1-o.Usual, 0.99), commonestPause)
}

// persists is a quick look at the latest seconds, in the manner of a screen. It reports
// true unless they lean well away from the change, which spares the full test.
func (o *openLatency) persists(w *window.Window, after uint32) bool {
	p := newProbe(-o.Side, o.Cut, 1-min(o.Since, 0.95), 1-o.Usual)
	var sum int32
	for i := w.Len() - 1; i >= 0 && w.At(i).At > after && sum > -screenAlert*nat/2; i-- {
		second, since := w.At(i), uint32(filling)
		if i > 0 {
			since = min(second.At-w.At(i-1).At, filling)
		}
		if sum += min(p.score(second, int32(second.AtLeast(1))), screenPace*int32(since)); sum >= (screenCeiling-1)*nat {
			return false
		}
	}
	return true
}

// mayBeLull reports whether it is too soon to say that a change ended at onset. A lull in
// a queue looks like the end of anything less than tenfold, for a while, and the more so
// the less sharp it is. While the load that may have filled the queue is still there, it can
// look like the end of anything, and if that load is ending, its end will give a better date.
func (o *openLatency) mayBeLull(j *Judge, onset Onset, now *window.Second) bool {
	if o.Side == rise && j.Unloading {
		return true
	}
	wait := min(j.Burst*2/3+2*(onset.High-onset.Low), longestLull)
	if j.Loaded {
		wait = longestLull
	}
	return o.Side == rise && (j.Loaded || math.Abs((o.To-o.From).Nats()) < math.Ln10) && now.Start()-onset.At < wait
}

// undoneBy reports whether sorted durations are back at the old level: most of
// the way, and no further from it than noise or an unimportant change would be.
func (o *openLatency) undoneBy(j *Judge, after []histogram.Code, wander *noise) bool {
	if len(after) < fewestTraces {
		return false
	}
	n := float64(len(after))
	level := quantile(after, o.Quantile)
	sampling := o.base.variance * (1/n + 1/max(o.base.weight, 1)) / (1 - o.Quantile)
	noise := math.Sqrt(sampling + wander.variance(n/blockSamples, latencyWander))
	near := j.leastChange(o.From+histogram.Code(o.Side)*histogram.FromNats(2*noise), o.Side, 0.5)
	return !beyond(level, o.Side, near) && !beyond(level, o.Side, o.From+(o.To-o.From)*2/5)
}

// close ends the i-th open change and those after it, and restores the baseline
// from before it.
func (l *latency) close(j *Judge, at uint32, i int, onset Onset, after []histogram.Code, score float64) Finding {
	open := l.open[i]
	finding := Finding{
		Signal: change.Latency, Direction: (-open.Side).direction(), Onset: onset,
		Before: open.To.Millis(), After: quantile(after, open.Quantile).Millis(), Unit: change.UnitMillis,
		Score: score, Recovered: true, Ends: open.Onset, Wait: j.wait(open.From, open.To),
	}
	for _, m := range measures {
		if m.quantile == open.Quantile {
			finding.Measure = m.name
		}
	}
	l.base, l.open = *open.base, slices.Delete(l.open, i, len(l.open))
	l.eased = onset.High
	// What came since is tested against it, as a new fault may have begun already.
	l.restart(j, min(at, max(l.through, seconds(onset.High+open.To.Duration())+1)), window.Seconds)
	return finding
}
