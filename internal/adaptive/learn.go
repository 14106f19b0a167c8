package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// learn moves one second from the test of latency into its baseline.
func (l *latency) learn(j *Judge, second *window.Second, variants *Variants) {
	if !l.advance(second) {
		return
	}
	var sum histogram.Code
	for i := range second.Len() {
		if code := second.Code(i); code > 0 {
			l.base.histogram.Add(code)
			sum += min(max(code, l.base.low), l.base.high)
		}
	}
	total := l.base.histogram.Total()
	if !l.ready {
		if total >= fewestJudged && l.learned >= fewestJudged {
			l.refresh(j, second.At)
		}
		return
	}
	l.learnWander(second, sum)
	if variants.varied() {
		l.groups.learn(variants, second, &l.base.summary)
	}
	const summaryLife = time.Minute
	if age := time.Duration(second.At-l.fresh) * time.Second; total >= 1.25*l.base.weight || (age >= summaryLife && total >= l.base.weight+blockSamples) {
		l.base.histogram.Scale(forget(total, fewestRemembered, age, memory))
		l.refresh(j, second.At)
	}
}

// learnWander adds a second to the block, given the sum of its clipped codes.
func (l *latency) learnWander(second *window.Second, sum histogram.Code) {
	// A second in a pause is no wander, and the test allows for pauses separately.
	count := second.AtLeast(1)
	if second.AtLeast(l.base.high) >= max(fewestTraces, count/3) {
		return
	}
	b := &l.block
	if b.count == 0 {
		b.start = second.At
	}
	b.sum, b.count = b.sum+float64(sum), b.count+float64(count)
	if b.count < blockSamples || second.At-b.start+1 < seconds(blockLength) {
		return
	}
	mean := b.sum / b.count
	l.noise.learn((mean-l.earlier)/histogram.PerNat, l.base.variance*(1/b.count+1/l.base.weight), latencyWander)
	l.level += (mean - l.level) * b.count / max(l.base.histogram.Total(), b.count)
	if l.young() {
		l.earlier = l.level
	} else {
		l.earlier += (l.level - l.earlier) / (window.Seconds / blockLength.Seconds())
	}
	b.sum, b.count = 0, 0
}

// refresh brings all that follows from the baseline's histogram up to date.
func (l *latency) refresh(j *Judge, at uint32) {
	l.base.summarize(&j.cdf)
	if !l.ready {
		l.screen, l.groups.since, l.level, l.earlier = screen{through: l.through}, at, l.base.center, l.base.center
	}
	l.screen.aim(j, &l.base.summary)
	l.ready, l.fresh = true, at
}
