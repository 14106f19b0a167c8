package adaptive

import (
	"math"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

const (
	// A screen asks for the full test from screenAlert on. It cannot rise much
	// higher, so that it falls back soon after a burst.
	screenAlert   = 5
	screenCeiling = 8
)

// cusum is Page's cumulative sum of the log likelihood ratio of one change.
type cusum struct {
	cut       histogram.Code
	hit, miss float32
	sum       float32
}

func (c *cusum) aim(cut histogram.Code, p, q float64) {
	q = min(q, 0.99)
	c.cut, c.hit, c.miss = cut, float32(math.Log(q/p)), float32(math.Log((1-q)/(1-p)))
}

func (c *cusum) add(hit bool) {
	step := c.miss
	if hit {
		step = c.hit
	}
	switch sum := c.sum + step; {
	case sum < 0:
		c.sum = 0
	case sum > screenCeiling:
		c.sum = screenCeiling
	default:
		c.sum = sum
	}
}

// screen spends a few nanoseconds on each sample, to spare a quiet series the
// full test. It decides nothing: it looks for the least changes that could be
// reported, with a low bar.
type screen struct {
	slower, shoulder, tail, faster cusum
	far                            histogram.Code // one span this slow asks for the test
	sawFar                         bool
}

func (s *screen) add(code histogram.Code) {
	s.slower.add(code > s.slower.cut)
	s.shoulder.add(code > s.shoulder.cut)
	s.tail.add(code > s.tail.cut)
	s.faster.add(code < s.faster.cut)
	s.sawFar = s.sawFar || code > s.far
}

func (s *screen) alert(side side) bool {
	if side == fall {
		return s.faster.sum >= screenAlert
	}
	return s.sawFar || max(s.slower.sum, s.shoulder.sum, s.tail.sum) >= screenAlert
}

func (s *screen) calm() bool {
	return max(s.slower.sum, s.shoulder.sum, s.tail.sum, s.faster.sum) < screenAlert/2
}

// aim fits the screen to a baseline, whose histogram is in j.cdf.
func (s *screen) aim(j *Judge, base *summary) {
	middle := func(c *cusum, side side) {
		cut := j.leastChange(base.median, side, 0.5)
		p := base.chance(&j.cdf, side, cut)
		c.aim(cut, p, max(0.5, p+(1-p)/3))
	}
	upper := func(c *cusum, q float64) {
		cut := j.leastChange(j.cdf.Quantile(q), rise, q)
		p := base.chance(&j.cdf, rise, cut)
		c.aim(cut, p, p+max(leastExcess, min(2*p, (1-p)/2)))
	}
	middle(&s.slower, rise)
	middle(&s.faster, fall)
	upper(&s.shoulder, 0.75)
	upper(&s.tail, 0.95)
	s.far = max(s.tail.cut, j.cdf.Quantile(0.95)+3*histogram.PerOctave)
}
