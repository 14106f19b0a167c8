package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/bic"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// tally counts misses and hits.
type tally [2]float64

func (t tally) count() float64 { return t[0] + t[1] }
func (t tally) share() float64 { return t[1] / max(t.count(), 1) }

// explain returns the attribute value in which the hits since onset are
// concentrated, or 0. classify says whether a span counts, and if it is a hit.
func (j *Judge) explain(w *window.Window, variants *Variants, onset time.Duration, classify func(window.Span) (counts, hit bool)) Value {
	if !variants.varied() {
		return 0
	}
	var allBefore, allAfter tally
	var before, after [MaxValues]tally
	for i := range w.Len() {
		for k := range w.At(i).Len() {
			span := w.At(i).Sample(k)
			counts, hit := classify(span)
			if !counts {
				continue
			}
			all, each, outcome := &allAfter, &after, 0
			if j.start(span.End, span.Code) < onset {
				all, each = &allBefore, &before
			}
			if hit {
				outcome = 1
			}
			all[outcome]++
			for _, value := range variants.Of[span.Variant] {
				each[value][outcome]++
			}
		}
	}

	var best Value
	bar := bic.Decisive
	for value := range variants.ranked {
		with := after[value]
		without := tally{allAfter[0] - with[0], allAfter[1] - with[1]}
		// The other spans must have changed little, if there are any.
		rose, restRose := with.share()-allBefore.share(), without.share()-allBefore.share()
		if rose <= 0 || restRose > rose/3 || restRose*without.count() > rose*with.count()/2 {
			continue
		}
		// A value that came with the change, as in a full rollout, is also set
		// against the spans from before it.
		if variants.Born[value] > onset-blockLength {
			without = tally{without[0] + allBefore[0] - before[value][0], without[1] + allBefore[1] - before[value][1]}
		}
		// A lower-ranked attribute has to do clearly better.
		if score := bic.LogBayesFactor(with[:], without[:]); score > bar {
			best, bar = value, 1.25*score+bic.Strong
		}
	}
	return best
}
