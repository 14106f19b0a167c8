package adaptive

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

const (
	// memory is the time in which a baseline forgets all but 1/e of its past.
	memory = 15 * time.Minute
	// fewestRemembered is how many samples a thin series keeps, however old.
	fewestRemembered = 1000
	// fewestJudged is how many samples a first baseline needs.
	fewestJudged = 8

	// A block, the unit in which wander is learned, has at least this length and
	// this many samples.
	blockLength  = 8 * time.Second
	blockSamples = 8

	// latencyWander is the wander of a series that is not known yet.
	latencyWander = 0.16
)

// baseline is the usual latency of a series.
type baseline struct {
	histogram histogram.Histogram
	summary
}

// summary is what was last worked out from a baseline's histogram.
type summary struct {
	weight           float64 // the histogram's total at the time
	p10, median, p90 histogram.Code
	// center and variance are those of the codes clipped to [low, high].
	low, high histogram.Code
	center    float64
	variance  float64 // in nats²
}

// summarize brings the summary up to date, and leaves the histogram in cdf.
func (b *baseline) summarize(cdf *histogram.CDF) {
	const margin = histogram.PerOctave / 2
	cdf.Load(&b.histogram)
	b.weight = cdf.Total()
	b.p10, b.median, b.p90 = cdf.Quantile(0.1), cdf.Quantile(0.5), cdf.Quantile(0.9)
	b.low, b.high = b.p10-margin, b.p90+margin
	center, variance := b.histogram.Moments(b.low, b.high)
	b.center, b.variance = center, variance/(histogram.PerNat*histogram.PerNat)
}

// edge returns where the bulk of the baseline ends on one side.
func (s *summary) edge(side side) histogram.Code {
	if side == rise {
		return s.high
	}
	return s.low
}

// deviation returns how far code lies from the center, clipped, in nats.
func (s *summary) deviation(code histogram.Code) float64 {
	return (float64(min(max(code, s.low), s.high)) - s.center) / histogram.PerNat
}

// chance returns an upper estimate of the usual share of spans beyond cut; cdf
// holds the baseline's histogram. Latency is heavy-tailed, so beyond what was
// seen the share falls only as 1/x: a duration twice the slowest so far is little
// news, and one 500 times the slowest is much.
func (s *summary) chance(cdf *histogram.CDF, side side, cut histogram.Code) float64 {
	beyond, distance := cdf.Below(cut), s.p10-cut
	if side == rise {
		beyond, distance = cdf.Total()-beyond, cut-s.p90
	}
	unseen := 2 * math.Exp(-max(distance, 0).Nats())
	return min(upperShare(max(beyond, 0), cdf.Total(), unseen), 0.98)
}

// upperShare is a share plus its standard error, with unseen more hits allowed
// for. It lies strictly between 0 and 1.
func upperShare(hits, count, unseen float64) float64 {
	standardError := math.Sqrt(hits * max(count-hits, 0) / (count + 1))
	return min(max((hits+standardError+unseen)/(count+2), 1e-6), 1-1e-6)
}

// forget returns the factor by which a baseline of some weight fades in the time
// that passed.
func forget(weight, fewest float64, passed, memory time.Duration) float64 {
	if weight <= fewest {
		return 1
	}
	return max(math.Exp(-passed.Seconds()/memory.Seconds()), fewest/weight)
}
