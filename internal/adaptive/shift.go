package adaptive

import (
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
	// The level is allowed a random walk of phasesPerMinute nats, up to mostPhases.
	phasesPerMinute = 0.05
	mostPhases      = 0.15
	// However restless a series is, a lasting fourfold change in it is news.
	mostWander = 0.25
)

// sample is a span under test. Tests go by its start, since that is what a change
// follows, and what a pause confines to its own length.
type sample struct {
	start   time.Duration
	code    histogram.Code
	trace   uint16
	variant uint8
}

func (s *sample) end() time.Duration { return s.start + s.code.Duration() }

func (j *Judge) start(end time.Duration, code histogram.Code) time.Duration {
	if j.Relative {
		return end
	}
	return end - code.Duration()
}

// gather returns the timed samples after a second, roughly in time order.
func (j *Judge) gather(w *window.Window, after uint32) []sample {
	samples := j.samples[:0]
	for i := w.After(after); i < w.Len(); i++ {
		second := w.At(i)
		for k := range second.Len() {
			if code := second.Code(k); code > 0 {
				samples = append(samples, sample{j.start(second.End(k), code), code, second.Trace(k), second.Variant(k)})
			}
		}
	}
	j.samples = samples
	return samples
}

// sortByStart sorts by insertion, since few samples are far from their place.
func sortByStart(samples []sample) {
	for i, s := range samples {
		for ; i > 0 && samples[i-1].start > s.start; i-- {
			samples[i] = samples[i-1]
		}
		samples[i] = s
	}
}

func beyond(code histogram.Code, side side, cut histogram.Code) bool {
	return (code >= cut) == (side == rise)
}

// stall returns the overhead from which something must have stood still: about the second
// after which TCP first tries again. Other series have none.
func (j *Judge) stall() histogram.Code {
	if j.Call == 0 || !j.Stalls {
		return histogram.MaxCode
	}
	return histogram.Encode(max(750*time.Millisecond, 4*j.Call))
}

// fewest returns how many traces a change to beyond cut has to touch.
func (j *Judge) fewest(side side, cut histogram.Code) int {
	if side == rise && cut >= j.stall() {
		return fewestStalls
	}
	return fewestTraces
}

// asTrials turns samples into trials, whose hits lie beyond cut.
func (j *Judge) asTrials(samples []sample, side side, cut histogram.Code) []trial {
	j.trials = slices.Grow(j.trials[:0], len(samples))[:len(samples)]
	stall := j.stall()
	for i := range samples {
		s, t := &samples[i], &j.trials[i]
		var hit int
		if beyond(s.code, side, cut) {
			hit = 1
		}
		t.at, t.hits, t.count, t.reach = s.start, float64(hit), 1, j.Pause
	}
	// A stall holds every call until it is over. So a call that stalls after all earlier ones
	// came back is a second accident.
	next, until := time.Duration(math.MaxInt64), time.Duration(0) // the next stalled call, and the end of its stall
	for i := len(samples) - 1; i >= 0 && stall < histogram.MaxCode; i-- {
		if s := &samples[i]; s.code >= stall {
			if next > s.end() {
				until = 0
			}
			next, until = s.start, max(until, s.end())
			j.trials[i].reach = max(min(until-s.start, j.Pause), s.code.Duration())
		}
	}
	return j.trials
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
	// Over minutes a workload has phases, which a series is often too thin to learn.
	phases := min(length.Minutes()*phasesPerMinute*phasesPerMinute, mostPhases*mostPhases)
	// A baseline that was just set is itself off by the wander of its short time.
	unsettled := 1 + min(max(float64(len(samples))/r.weight-0.25, 0), 1)
	return min(math.Sqrt(max(r.spread*unsettled*r.noise.variance(blocks, latencyWander), phases)), mostWander)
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
	// promise is the most evidence that there was before pauses were allowed for.
	promise float64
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
	// wait is how long after the onset the shift began to show, if requests hang.
	wait time.Duration
}

// shiftByStart tests whether the samples that started last moved to one side. It reorders them.
func (j *Judge) shiftByStart(samples []sample, null reference) (shift, bool) {
	var buffer [4]candidate
	candidates, promise := j.propose(samples, &null, buffer[:0])
	best := shift{side: null.side, promise: promise}
	if len(candidates) == 0 {
		return best, false
	}
	longest := slices.MaxFunc(candidates, func(a, b candidate) int { return a.length - b.length }).length
	sortByStart(samples[len(samples)-longest:])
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
		if score >= j.bar() && c.wandered > 0 {
			z := c.wandered / c.wander
			score = min(score, j.lasting(trials, max(usual, null.usual(j, c.cut, c.wandered)), share, usual)+z*z/2)
		}
		if score -= j.penalty(trials); score > best.score && j.touchesTraces(recent, null.side, c.cut) {
			best.score, best.cut, best.usual = score, c.cut, usual
		}
	}
	if best.score < j.bar() {
		return best, false
	}
	sortByStart(samples)
	trials := j.asTrials(samples, null.side, best.cut)
	onset, first := j.locate(trials, best.usual, null.side)
	best.onset, best.share, best.after = onset, observedShare(sum(trials[first:])), j.sortedCodes(samples[first:])
	// What is over already is not worth an alarm.
	after := trials[first:]
	goesOn := observedShare(sum(after[len(after)*3/4:])) > best.usual+(best.share-best.usual)/3
	return best, goesOn && j.size(&best, &null)
}

// touchesTraces reports whether the samples beyond cut come from enough traces. One that
// goes on and on, as a consumer's may, counts again after a while.
func (j *Judge) touchesTraces(samples []sample, side side, cut histogram.Code) bool {
	const again = 15 * time.Second
	seen := make([]sample, 0, fewestTraces)
	for _, s := range samples {
		if beyond(s.code, side, cut) && !slices.ContainsFunc(seen, func(o sample) bool { return o.trace == s.trace && s.start-o.start < again }) {
			if seen = append(seen, s); len(seen) == j.fewest(side, cut) {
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
		// A quantile means little with hardly a sample above it.
		if i > 0 && (s.side == fall || (1-m.quantile)*float64(len(s.after)) < fewestTraces) {
			break
		}
		from, to := j.cdf.Quantile(m.quantile)+null.offset, quantile(s.after, m.quantile)
		distance := (to - from) * histogram.Code(s.side)
		least := j.leastChange(from, s.side, m.quantile)
		if null.spread > 1 {
			least += j.ratio // Processes differ more than one does from itself.
		}
		if beyond(to, s.side, least) && distance > 2*moved {
			s.measure, s.from, s.to, moved = m, from, to, distance
		}
	}
	return moved > 0
}

// leastChange returns the nearest duration to which the quantile q, now at from, has
// to move on one side for that to matter. Above the median it needs the square of the
// ratio, and a floor that adds as much time to the average span.
func (j *Judge) leastChange(from histogram.Code, side side, q float64) histogram.Code {
	// An overhead also has to make the whole call slower by the ratio.
	least := max(float64(j.Latency), float64(j.Call)*(j.LatencyRatio-1)) / (2 * (1 - q))
	floor, ratio := histogram.Encode(from.Duration()+time.Duration(float64(side)*least)), j.ratio
	if q > 0.5 {
		ratio *= 2
	}
	if side == rise {
		return max(from+ratio, floor)
	}
	return min(from-ratio, floor)
}
