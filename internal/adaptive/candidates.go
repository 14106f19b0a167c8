package adaptive

import (
	"math"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

const (
	// cutStep is the distance between the cuts that are tried.
	cutStep = histogram.PerOctave / 4
	cuts    = histogram.MaxCode / cutStep
)

// candidate is a window of the latest samples with a cut that tells of a change.
type candidate struct {
	length int
	cut    histogram.Code
	hits   float64
	score  float64
	// wandered is the shift of the level that explains it best.
	wandered, wander float64
}

// scan tries every cut on ever shorter windows, from counts alone.
type scan struct {
	judge *Judge
	null  *reference
	// Cuts are chosen as though the level had wandered by allowance, which favours
	// those that will survive the full test.
	allowance float64
	// The bins are tried from far, in the tail, to near, at the baseline's median.
	far, near histogram.Code
	counts    [256]int16
	odds      [cuts]struct{ p, hit, miss float32 }
}

// propose returns the candidates whose evidence is enough if pauses are set aside, and
// the most evidence that any had.
func (j *Judge) propose(samples []sample, null *reference, candidates []candidate) (_ []candidate, promise float64) {
	if len(samples) < fewestStalls {
		return nil, 0
	}
	s := scan{judge: j, null: null, allowance: 2 * null.wander(samples)}
	low, high := cuts, histogram.Code(0)
	for _, sample := range samples {
		bin := sample.code / cutStep
		s.counts[uint8(bin)]++
		low, high = min(low, bin), max(high, bin)
	}
	median := (null.median + null.offset) / cutStep
	if s.far, s.near = high, max(low, median); null.side == fall {
		s.far, s.near = low, min(high, median)
	}
	// The two best windows for each kind of cut go on.
	var shortlist [2][2]candidate
	for recent := samples; len(recent) >= fewestStalls; {
		// No window within a pause can give a report, unless calls stalled.
		if recent[len(recent)-1].start-recent[0].start < j.Pause/2 && len(recent) > 2*blockSamples {
			break
		}
		for kind, c := range s.best(len(recent)) {
			if list := &shortlist[kind]; c.score > list[0].score {
				list[0], list[1] = c, list[0]
			} else if c.score > list[1].score {
				list[1] = c
			}
		}
		dropped := len(recent) - shorter(len(recent))
		for _, sample := range recent[:dropped] {
			s.counts[uint8(sample.code/cutStep)]--
		}
		recent = recent[dropped:]
	}
	for _, c := range [...]candidate{shortlist[0][0], shortlist[0][1], shortlist[1][0], shortlist[1][1]} {
		if c.score+2 >= j.bar() {
			c.wander = null.wander(samples[len(samples)-c.length:])
			c.score, c.wandered = leastEvidence(c.wander, func(wandered float64) float64 {
				return surprise(c.hits, float64(c.length), null.usual(j, c.cut, wandered))
			})
		}
		if promise = max(promise, c.score); c.score >= j.bar() {
			candidates = append(candidates, c)
		}
	}
	return candidates, promise
}

// best returns the most telling cut in the tail and that in the bulk. With only one, a
// pause would hide a small shift of the whole for as long as it is in the window.
func (s *scan) best(length int) (best [2]candidate) {
	const bulk = 0.15
	step, count, hits := histogram.Code(s.null.side), float64(length), 0.0
	for bin := s.far; (bin-s.near)*step >= 0; bin -= step {
		if hits += float64(s.counts[bin]); s.counts[bin] == 0 || hits < fewestStalls {
			continue
		}
		cut, o := bin*cutStep, &s.odds[bin]
		if s.null.side == fall {
			cut += cutStep
		}
		if o.p == 0 {
			p := s.null.usual(s.judge, cut, s.allowance)
			o.p, o.hit, o.miss = float32(p), float32(math.Log(p)), float32(math.Log(1-p))
		}
		if hits < (float64(o.p)+leastExcess/2)*count {
			continue
		}
		b := &best[0]
		if o.p >= bulk {
			b = &best[1]
		}
		if e := xLogX(hits) + xLogX(count-hits) - xLogX(count) - hits*float64(o.hit) - (count-hits)*float64(o.miss); e > b.score {
			*b = candidate{length: length, cut: cut, hits: hits, score: e}
		}
	}
	return best
}
