package adaptive

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/gibbs"
)

const (
	// Bucket is the time step of the counts behind rate, mix and flow.
	Bucket = 5 * time.Second

	// counterBuckets is how many buckets a counter can have under test.
	counterBuckets = 72
	// longestCountWait leaves a few of them for the time before a change.
	longestCountWait = (counterBuckets - 6) * Bucket
	countMemory      = 5 * time.Minute
	// countWander is the wander of a count that is not known yet. Any is allowed a
	// random walk of countPhasesPerMinute nats.
	countWander          = 0.3
	countPhasesPerMinute = 0.08
)

// counted is a number of events in some exposure: requests in a time, requests
// for one operation among all, or calls per request.
type counted struct {
	Events   float32 `json:"events"`
	Exposure float32 `json:"exposure"`
}

func (c counted) plus(d counted) counted {
	return counted{c.Events + d.Events, c.Exposure + d.Exposure}
}

func (c counted) ratio() float64 {
	if c.Exposure == 0 {
		return 0
	}
	return float64(c.Events / c.Exposure)
}

// counter tests whether events per exposure changed. Its model is Poisson's
// (Tomczak 2012), widened by the dispersion and the wander that it learns.
type counter struct {
	level
	learned int // buckets in the baseline, counted up to counterBuckets
	block   struct {
		counted
		buckets int
	}
	// earlier is the baseline's ratio about as long ago as the oldest bucket under test.
	earlier      float32
	lastResidual float32
	up, down     float32 // screens: cumulative sums, as in screen

	head, size int
	recent     [counterBuckets]counted // under test, a ring
}

// level is what a counter has learned.
type level struct {
	Base counted `json:"base"`
	// Dispersion is the variance of a count over its mean, measured on Pairs of
	// neighbouring buckets.
	Dispersion float32 `json:"dispersion"`
	Pairs      float32 `json:"pairs"`
	Noise      noise   `json:"noise"`
}

// fewestBuckets is how many buckets a first baseline needs.
const fewestBuckets = 4

func (c *counter) ready() bool { return c.learned >= fewestBuckets && c.Base.Exposure > 0 }

// back returns the bucket n places before the newest.
func (c *counter) back(n int) counted { return c.recent[(c.head+c.size-1-n)%counterBuckets] }

// last returns the total of the latest buckets.
func (c *counter) last(buckets int) (total counted) {
	for n, at := min(buckets, c.size), c.head+c.size; n > 0; n-- {
		if at--; at >= counterBuckets {
			total = total.plus(c.recent[at-counterBuckets])
		} else {
			total = total.plus(c.recent[at])
		}
	}
	return total
}

func (c *counter) dispersion() float64 { return max(float64(c.Dispersion), 1) }

// span is how many buckets a change has to last, and how many are kept under test.
type span struct {
	burst, tested int
}

func (j *Judge) burst() int { return int(j.Burst / Bucket) }

// spanFor keeps a short past under test where requests are many, so that the baseline
// follows the day.
func (j *Judge) spanFor(rate float64) span {
	burst := j.burst()
	waited := j.Witnesses / max(rate, 1e-3) / Bucket.Seconds()
	return span{burst, min(max(2*burst, int(waited)+burst), counterBuckets-1)}
}

// add takes the next bucket. One with no exposure was not observed.
func (c *counter) add(bucket counted, span span) {
	tested := span.tested
	if c.learned < counterBuckets && max(c.up, c.down) < screenCeiling {
		tested = min(tested, max(c.learned, span.burst))
	}
	for c.size > tested || (c.size > 0 && !c.ready()) {
		c.learn(c.recent[c.head])
		c.head, c.size = (c.head+1)%counterBuckets, c.size-1
	}
	c.recent[(c.head+c.size)%counterBuckets] = bucket
	c.size++

	if c.ready() {
		// These are the Poisson log likelihood ratios of a factor of 1.25 either way.
		expected, events := float32(c.Base.ratio())*bucket.Exposure, bucket.Events
		scale := float32(1 / c.dispersion())
		c.up = min(max(c.up+scale*(0.223*events-0.25*expected), 0), screenCeiling)
		c.down = min(max(c.down+scale*(0.2*expected-0.223*events), 0), screenCeiling)
		if expected < 1 {
			// So few can only show a large fall, and would take too long to show a small one.
			c.down = min(max(c.down+scale*(0.6*expected-1.4*events), 0), screenCeiling)
		}
	}
}

func (c *counter) learn(bucket counted) {
	if bucket.Exposure == 0 {
		return
	}
	if c.Base.Events > 0 {
		c.learnNoise(bucket)
	}
	const fewestEvents = 200
	if c.Base.Events > fewestEvents || c.Base.Events == 0 {
		const fade = float32(1 - float64(Bucket)/float64(countMemory))
		c.Base = counted{c.Base.Events * fade, c.Base.Exposure * fade}
	}
	c.Base = c.Base.plus(bucket)
	c.learned = min(c.learned+1, counterBuckets)
}

func (c *counter) learnNoise(bucket counted) {
	if c.earlier == 0 || c.learned < c.size {
		c.earlier = float32(c.Base.ratio())
	}
	c.earlier += (float32(c.Base.ratio()) - c.earlier) / float32(c.size)
	ratio := float64(c.earlier)
	expected := ratio * float64(bucket.Exposure)
	// Differences between neighbours leave out the slow part of the noise.
	residual := float32((float64(bucket.Events) - expected) / math.Sqrt(expected))
	step := residual - c.lastResidual
	c.lastResidual, c.Pairs = residual, min(c.Pairs+1, noiseMemory)
	c.Dispersion += (min(step*step/2, 25*float32(c.dispersion())) - c.Dispersion) / c.Pairs

	b := &c.block
	b.counted, b.buckets = b.plus(bucket), b.buckets+1
	if expected := ratio * float64(b.Exposure); b.buckets >= 2 && expected >= blockSamples*c.dispersion()/2 {
		sampling := c.dispersion() * (1/expected + 1/float64(c.Base.Events))
		c.Noise.learn(math.Log((float64(b.Events)+0.5)/(expected+0.5)), sampling, countWander)
		b.counted, b.buckets = counted{}, 0
	}
}

// usual returns the baseline's ratio, moved to one side by its standard error.
func (c *counter) usual(side side) float64 {
	events := float64(c.Base.Events)
	margin := math.Sqrt(c.dispersion() * (events + 1))
	return max(events+float64(side)*margin, events/2) / float64(c.Base.Exposure)
}

// swing is a change in a counter, in its latest buckets.
type swing struct {
	side  side
	score float64
	// buckets lie wholly after the change. The onset is measured from the end of
	// the newest, so it is negative.
	buckets       int
	onset         Onset
	before, after float64
}

// test looks for a change by at least the factor ratio that has lasted for a
// burst: each bucket can give only its share of the evidence.
func (c *counter) test(j *Judge, ratio float64) (swing, bool) {
	burst := j.burst()
	found := swing{side: rise, before: c.Base.ratio()}
	if c.down > c.up {
		found.side = fall
	}
	if !c.ready() || (max(c.up, c.down) < screenAlert) {
		return found, false
	}
	if latest := c.last(burst); c.Base.ratio()*float64(latest.Exposure) > blockSamples && !differ(found.before, latest.ratio(), found.side, (1+ratio)/2) {
		return found, false
	}
	usual, dispersion := c.usual(found.side), c.dispersion()
	limit := j.bar() / (float64(burst) - 0.5)
	for length := c.size; length >= burst; length = shorter(length) {
		total := c.last(length)
		after := total.ratio()
		if total.Exposure == 0 || !differ(found.before, after, found.side, ratio) {
			continue
		}
		blocks := min(float64(length)/2, usual*float64(total.Exposure)/(blockSamples*dispersion/2))
		unsettled := 1 + min(float64(total.Exposure/c.Base.Exposure), 1)
		phases := min(countPhasesPerMinute*math.Sqrt(float64(length)*Bucket.Minutes()), mostPhases)
		wander := max(math.Sqrt(unsettled*c.Noise.variance(blocks, countWander)), phases)
		score, _ := leastEvidence(wander, func(wandered float64) (evidence float64) {
			null := usual * math.Exp(float64(found.side)*wandered)
			if (after-null)*float64(found.side) <= 0 {
				return 0
			}
			perEvent := math.Log(max(after/null, 1e-3))
			for n := range length {
				b := c.back(n)
				evidence += min((float64(b.Events)*perEvent-(after-null)*float64(b.Exposure))/dispersion, limit)
			}
			return evidence
		})
		found.score = max(found.score, score)
	}
	if found.score < j.bar() {
		return found, false
	}
	c.locate(j, &found)
	// It must still be going on: the latest buckets are no nearer to the old level.
	latest := c.last(max(burst, found.buckets/3)).ratio()
	goesOn := (latest-found.before)/(found.after-found.before) > 0.75
	return found, goesOn && differ(found.before, found.after, found.side, ratio) && found.buckets >= burst-1
}

func differ(before, after float64, side side, ratio float64) bool {
	if side == rise {
		return after > before*ratio
	}
	return after*ratio < before
}

// locate finds the bucket in which a swing began from the posterior of the change
// point, and the moment within it from how far that bucket's count had moved.
func (c *counter) locate(j *Judge, s *swing) {
	weights := j.zeros(c.size)
	before := max(s.before, 0.5/float64(c.Base.Exposure))
	var total counted
	for n := range c.size {
		total = total.plus(c.back(n))
		events, exposure := float64(total.Events), float64(total.Exposure)
		if exposure == 0 || (total.ratio()-before)*float64(s.side) <= 0 {
			weights[n] = math.Inf(-1)
			continue
		}
		weights[n] = (xLogX(events) - events*math.Log(before*exposure) - events + before*exposure) / c.dispersion()
	}
	posterior := gibbs.NewPosterior(weights)
	buckets := posterior.Mode() + 1
	s.buckets = max(buckets-1, 1)
	s.after = c.last(s.buckets).ratio()

	moved := func(n int) float64 {
		if n >= c.size || c.back(n).Exposure == 0 || s.after == s.before {
			return 0
		}
		return min(max((c.back(n).ratio()-s.before)/(s.after-s.before), 0), 1)
	}
	at := -time.Duration((float64(buckets-1) + moved(buckets-1) + moved(buckets)) * float64(Bucket))
	fewest, most := posterior.Interval(0.95)
	s.onset = Onset{
		At:   at,
		Low:  min(-time.Duration(most+1)*Bucket, at) - Bucket/2,
		High: min(max(-time.Duration(fewest+1)*Bucket, at)+Bucket/2, 0),
	}
}

// drifted returns the baseline as a swing that has taken all of the buckets under test. It
// is for a change that wore off too gradually for its end to be found.
func (c *counter) drifted() swing {
	at := -time.Duration(c.size) * Bucket
	return swing{buckets: c.size, after: c.Base.ratio(), onset: Onset{At: at, Low: at - countMemory, High: at}}
}

// moved returns the side to which the latest buckets clearly differ, or 0. It is
// a lower bar than test's, for sorting out a change that is known to be there.
func (c *counter) moved(buckets int) side {
	total := c.last(buckets)
	if !c.ready() || total.Exposure == 0 {
		return 0
	}
	expected, events := c.Base.ratio()*float64(total.Exposure), float64(total.Events)
	// Square roots of Poisson counts have a variance of a quarter.
	z := 2 * (math.Sqrt(events) - math.Sqrt(expected)) / math.Sqrt(c.dispersion()*(1+float64(total.Exposure/c.Base.Exposure)))
	wander := math.Sqrt(c.Noise.variance(float64(buckets)/2, 0))
	for _, side := range [...]side{rise, fall} {
		if z*float64(side) > 3 && differ(expected, events, side, max(1.25, math.Exp(2*wander))) {
			return side
		}
	}
	return 0
}

// rebase makes the latest buckets the baseline. What was learned of the noise
// stays.
func (c *counter) rebase(buckets int) {
	if total := c.last(buckets); total.Exposure > 0 {
		c.Base, c.learned = total, fewestBuckets
	}
	c.size, c.up, c.down, c.earlier, c.lastResidual = 0, 0, 0, 0, 0
	c.block.counted, c.block.buckets = counted{}, 0
}
