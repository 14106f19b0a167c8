package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// groups finds a slowdown in the spans with one attribute value, such as a
// canary's version, that is too small a part of the series to show in the whole.
type groups struct {
	// offsets holds how each value usually differs from the series, so that a pod
	// that has always been slower is not news.
	offsets  []offset
	since    uint32 // the second from which offsets were learned
	searched uint32 // the second of the last search
}

type offset struct {
	mean  int16 // in units of offsetUnit
	count uint8
}

const offsetUnit = 1.0 / 4096

func (o offset) nats() float64 { return float64(o.mean) * offsetUnit }

func (g *groups) learn(variants *Variants, second *window.Second, base *summary) {
	if missing := len(variants.Born) - len(g.offsets); missing > 0 {
		g.offsets = append(g.offsets, make([]offset, missing)...)
	}
	for i := range second.Len() {
		span := second.Sample(i)
		if !span.Timed() {
			continue
		}
		deviation := min(max(int32(base.deviation(span.Code)/offsetUnit), math.MinInt16), math.MaxInt16)
		for _, value := range variants.Of[span.Variant] {
			o := &g.offsets[value]
			o.count = min(o.count+1, 200)
			o.mean += int16((deviation - int32(o.mean)) / int32(o.count))
		}
	}
}

// Forget drops what the series knows of a value whose number is to be reused.
func (s *Series) Forget(value Value) {
	if offsets := s.latency.groups.offsets; int(value) < len(offsets) {
		offsets[value] = offset{}
	}
}

// usual returns how a value usually differs from the series. One that appeared
// after the baseline was learned is expected not to differ.
func (g *groups) usual(variants *Variants, value Value) (nats float64, known bool) {
	if int(value) < len(g.offsets) && g.offsets[value].count >= 2*blockSamples {
		return g.offsets[value].nats(), true
	}
	return 0, variants.Born[value] > time.Duration(g.since)*time.Second
}

// searchGroups tests the group that stands out most, once in each block.
func (l *latency) searchGroups(j *Judge, w *window.Window, variants *Variants) (shift, bool) {
	now := newest(w).At
	if !variants.varied() || time.Duration(now-l.groups.searched)*time.Second < blockLength {
		return shift{}, false
	}
	l.groups.searched = now

	samples := l.tested(j, w)
	var totals [MaxValues]struct{ sum, count float32 }
	for _, s := range samples {
		deviation := float32(l.base.deviation(s.code))
		for _, value := range variants.Of[s.variant] {
			totals[value].sum += deviation
			totals[value].count++
		}
	}
	var group Value
	bestZ, bestUsual := 3.0, 0.0
	for value := range variants.ranked {
		n := float64(totals[value].count)
		usual, known := l.groups.usual(variants, value)
		if !known || n < blockSamples || n > 0.6*float64(len(samples)) {
			continue
		}
		// A lower-ranked attribute has to do clearly better.
		if z := (float64(totals[value].sum)/n - usual) * math.Sqrt(n/(l.base.variance+0.01)); z > bestZ {
			group, bestZ, bestUsual = value, 1.2*z, usual
		}
	}
	if group == 0 {
		return shift{}, false
	}
	j.cdf.Load(&l.base.histogram)
	// The wander of separate processes partly cancels in the whole series.
	spread := min(float64(len(samples))/float64(totals[group].count), 3)
	found, ok := j.findShift(j.members(samples, variants, group), reference{
		summary: &l.base.summary, noise: &l.noise, side: rise, offset: histogram.FromNats(bestUsual), spread: spread,
	})
	found.group = group
	return found, ok
}

// members returns the samples that have a value.
func (j *Judge) members(samples []sample, variants *Variants, value Value) []sample {
	j.subset = j.subset[:0]
	for _, s := range samples {
		if value != 0 && slices.Contains(variants.Of[s.variant], value) {
			j.subset = append(j.subset, s)
		}
	}
	return j.subset
}
