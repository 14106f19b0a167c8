package adaptive

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

const (
	// fewestTraces is how many traces a change has to touch.
	fewestTraces = 3
	fewestStalls = 2
	// leastExcess is the least share of spans that a change in latency has to move.
	leastExcess = 0.04
	// cutStep is the distance between the cuts that are tried.
	cutStep = histogram.PerOctave / 4
	cuts    = histogram.MaxCode / cutStep
)

// sample is a span under test. Tests go by its start, since that is what a change
// follows, and what a pause confines to its own length.
type sample struct {
	start   time.Duration
	code    histogram.Code
	trace   uint16
	variant uint8
}

func startOf(span window.Span) time.Duration { return span.End - span.Code.Duration() }

// gather returns the timed samples after a second, roughly in time order.
func (j *Judge) gather(w *window.Window, after uint32) []sample {
	samples := j.samples[:0]
	for i := w.After(after); i < w.Len(); i++ {
		second := w.At(i)
		for k := range second.Len() {
			if span := second.Sample(k); timed(span) {
				samples = append(samples, sample{startOf(span), span.Code, span.Trace, span.Variant})
			}
		}
	}
	j.samples = samples
	return samples
}

func sortByStart(samples []sample) {
	slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(a.start, b.start) })
}

func beyond(code histogram.Code, side side, cut histogram.Code) bool {
	return (code >= cut) == (side == rise)
}

// stalled reports whether a call's overhead is so long that something must have stood
// still: about the second after which TCP first tries again.
func (j *Judge) stalled(code histogram.Code) bool {
	const stall = 750 * time.Millisecond
	return j.call > 0 && j.Stalls && code.Duration() >= max(stall, 4*j.call)
}

// reach returns how long the accident that slowed a span can have lasted after the
// span began. A stall holds every call until it is over, so it was over when the first
// came back, and a call that stalls after that is a second accident.
func (j *Judge) reach(code histogram.Code) time.Duration {
	if j.stalled(code) {
		return code.Duration()
	}
	return j.Pause
}

// fewest returns how many traces a change to beyond cut has to touch.
func (j *Judge) fewest(side side, cut histogram.Code) int {
	if side == rise && j.stalled(cut) {
		return fewestStalls
	}
	return fewestTraces
}

// asTrials turns samples into trials, whose hits lie beyond cut.
func (j *Judge) asTrials(samples []sample, side side, cut histogram.Code) []trial {
	trials := j.trials[:0]
	for _, s := range samples {
		t := trial{at: s.start, count: 1, reach: j.reach(s.code)}
		if beyond(s.code, side, cut) {
			t.hits = 1
		}
		trials = append(trials, t)
	}
	j.trials = trials
	return trials
}

// reference is what samples are tested against. Its histogram is in Judge.cdf.
type reference struct {
	*summary
	noise *noise
	side  side
	// offset is how much slower than the baseline the samples usually are, and
	// spread how many times greater the variance of their wander is.
	offset histogram.Code
	spread float64
}

// usual returns the chance of a span beyond cut, after the level has wandered
// towards it by some nats.
func (r *reference) usual(j *Judge, cut histogram.Code, wandered float64) float64 {
	cut -= r.offset
	p := r.chance(&j.cdf, r.side, cut)
	if wandered == 0 {
		return p
	}
	// A level wanders by sliding, or by weight moving from one mode to another, which
	// a cut between the modes would take for much more.
	odds := p / (1 - p) * math.Exp(1.6*wandered/max(math.Sqrt(r.variance), 0.6))
	return max(r.chance(&j.cdf, r.side, cut-histogram.Code(r.side)*histogram.FromNats(wandered)), odds/(1+odds))
}

// wander returns the standard deviation of the level over the given samples.
func (r *reference) wander(samples []sample) float64 {
	length := samples[len(samples)-1].start - samples[0].start
	blocks := min(length.Seconds()/blockLength.Seconds(), float64(len(samples))/blockSamples)
	return math.Sqrt(r.spread * r.noise.variance(blocks, latencyWander))
}

// measure is a quantile by which the size of a shift is judged and told.
type measure struct {
	name     string
	quantile float64
}

var measures = [...]measure{{"median", 0.5}, {"p75", 0.75}, {"p90", 0.9}, {"p95", 0.95}}

// shift is a change in latency that passed every test.
type shift struct {
	side  side
	score float64
	// The share of spans beyond cut went from usual to share.
	cut          histogram.Code
	usual, share float64
	onset        Onset
	// measure went from one duration to another.
	measure  measure
	from, to histogram.Code
	// after holds the durations since the onset, sorted, in Judge's scratch space.
	after []histogram.Code
	group Value
}

// candidate is a window of the latest samples with its most telling cut.
type candidate struct {
	length int
	cut    histogram.Code
	score  float64
	// wandered is the shift of the level that explains it best.
	wandered, wander float64
}

// findShift tests whether the latest samples moved to one side. It reorders them.
func (j *Judge) findShift(samples []sample, null reference) (shift, bool) {
	var buffer [32]candidate
	candidates := j.propose(samples, &null, buffer[:0])
	if len(candidates) == 0 {
		return shift{}, false
	}
	sortByStart(samples)
	best := shift{side: null.side}
	for _, c := range candidates {
		recent := samples[len(samples)-c.length:]
		trials := j.asTrials(recent, null.side, c.cut)
		share, usual := observedShare(sum(trials)), null.usual(j, c.cut, 0)
		if share < 0.5 {
			// A few slow spans among many may be a rare mode that has not been seen yet.
			usual = max(usual, min(3/null.weight, share))
		}
		// The more often spans this slow were seen, the likelier a pause that
		// makes them.
		score := min(c.score, j.lasting(trials, usual, share, usual))
		if score >= j.Evidence && c.wandered > 0 {
			z := c.wandered / c.wander
			score = min(score, j.lasting(trials, max(usual, null.usual(j, c.cut, c.wandered)), share, usual)+z*z/2)
		}
		if score -= j.penalty(trials); score > best.score && j.touchesTraces(recent, null.side, c.cut) {
			best.score, best.cut, best.usual = score, c.cut, usual
		}
	}
	if best.score < j.Evidence {
		return best, false
	}
	trials := j.asTrials(samples, null.side, best.cut)
	onset, first := j.locate(trials, best.usual)
	best.onset, best.share, best.after = onset, observedShare(sum(trials[first:])), j.sortedCodes(samples[first:])
	// What is over already is not worth an alarm.
	after := trials[first:]
	goesOn := observedShare(sum(after[len(after)*3/4:])) > best.usual+(best.share-best.usual)/3
	return best, goesOn && j.size(&best, &null)
}

// propose returns the windows whose evidence is enough if pauses are set aside.
// The best cut of each is found from counts alone.
func (j *Judge) propose(samples []sample, null *reference, candidates []candidate) []candidate {
	if len(samples) < fewestStalls {
		return nil
	}
	var counts [cuts]int16
	low, high := cuts, histogram.Code(0)
	for _, s := range samples {
		bin := s.code / cutStep
		counts[bin]++
		low, high = min(low, bin), max(high, bin)
	}
	// Cuts are chosen as though the level had wandered a little, which favours
	// those that will survive the full allowance.
	allowance := 2 * null.wander(samples)
	var odds [cuts]struct{ p, hit, miss float32 }
	median := (null.median + null.offset) / cutStep
	far, near := high, max(low, median)
	if null.side == fall {
		far, near = low, min(high, median)
	}
	step := histogram.Code(null.side)

	for length := len(samples); length >= fewestStalls; {
		recent := samples[len(samples)-length:]
		best, count, hits, bestHits := candidate{length: length}, float64(length), 0, 0.0
		for bin := far; (bin-near)*step >= 0; bin -= step {
			hits += int(counts[bin])
			if counts[bin] == 0 || hits < fewestStalls {
				continue
			}
			cut, o := bin*cutStep, &odds[bin]
			if null.side == fall {
				cut += cutStep
			}
			if o.p == 0 {
				p := null.usual(j, cut, allowance)
				o.p, o.hit, o.miss = float32(p), float32(math.Log(p)), float32(math.Log(1-p))
			}
			k := float64(hits)
			if k < (float64(o.p)+leastExcess/2)*count {
				continue
			}
			if e := xLogX(k) + xLogX(count-k) - xLogX(count) - k*float64(o.hit) - (count-k)*float64(o.miss); e > best.score {
				best.score, best.cut, bestHits = e, cut, k
			}
		}
		if best.score+2 >= j.Evidence && (extent(recent, null.side, best.cut) > j.Pause || j.stalled(best.cut)) {
			best.wander = null.wander(recent)
			best.score, best.wandered = leastEvidence(best.wander, func(wandered float64) float64 {
				return surprise(bestHits, count, null.usual(j, best.cut, wandered))
			})
			if best.score >= j.Evidence {
				candidates = append(candidates, best)
			}
		}
		next := shorter(length)
		for _, s := range recent[:length-next] {
			counts[s.code/cutStep]--
		}
		length = next
	}
	return candidates
}

// extent returns the time between the first and the last sample beyond cut.
func extent(samples []sample, side side, cut histogram.Code) time.Duration {
	first, last := time.Duration(math.MaxInt64), time.Duration(0)
	for _, s := range samples {
		if beyond(s.code, side, cut) {
			first, last = min(first, s.start), max(last, s.start)
		}
	}
	return last - first
}

// touchesTraces reports whether the samples beyond cut come from enough traces.
func (j *Judge) touchesTraces(samples []sample, side side, cut histogram.Code) bool {
	seen := make([]uint16, 0, fewestTraces)
	for _, s := range samples {
		if beyond(s.code, side, cut) && !slices.Contains(seen, s.trace) {
			if seen = append(seen, s.trace); len(seen) == j.fewest(side, cut) {
				return true
			}
		}
	}
	return false
}

func (j *Judge) sortedCodes(samples []sample) []histogram.Code {
	j.codes = j.codes[:0]
	for _, s := range samples {
		j.codes = append(j.codes, s.code)
	}
	slices.Sort(j.codes)
	return j.codes
}

func quantile(sorted []histogram.Code, q float64) histogram.Code {
	return sorted[int(q*float64(len(sorted)-1)+0.5)]
}

// size sets the measure that tells of a shift, and reports false if no measure
// moved enough. That is the median, unless the tail moved far more.
func (j *Judge) size(s *shift, null *reference) bool {
	if len(s.after) < j.fewest(s.side, s.cut) || s.share-s.usual < leastExcess {
		return false
	}
	var moved histogram.Code
	for i, m := range measures {
		ratio := histogram.FromNats(math.Log(j.LatencyRatio))
		if i > 0 || null.spread > 1 {
			ratio *= 2
		}
		// A quantile means little with hardly a sample above it.
		if i > 0 && (s.side == fall || (1-m.quantile)*float64(len(s.after)) < fewestTraces) {
			break
		}
		from, to := j.cdf.Quantile(m.quantile)+null.offset, quantile(s.after, m.quantile)
		distance := (to - from) * histogram.Code(s.side)
		if beyond(to, s.side, j.leastChange(from, s.side, ratio)) && distance > 2*moved {
			s.measure, s.from, s.to, moved = m, from, to, distance
		}
	}
	return moved > 0
}

// leastChange returns the nearest duration to one side of from that differs from
// it both by the ratio and by the absolute floor.
func (j *Judge) leastChange(from histogram.Code, side side, ratio histogram.Code) histogram.Code {
	// An overhead also has to matter next to the call that it is part of.
	least := max(j.Latency, time.Duration(float64(j.call)*(j.LatencyRatio-1)/2))
	floor := histogram.Encode(from.Duration() + time.Duration(side)*least)
	if side == rise {
		return max(from+ratio, floor)
	}
	return min(from-ratio, floor)
}
