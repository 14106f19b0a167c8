package adaptive

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// leastSampled keeps a bucket of silence observed before any request has shown the sampling.
const leastSampled = 1e-9

// Silence returns the finding that the service fell silent at since, if it would
// be one after that much quiet. It is for when no span at all arrives, so that no
// bucket ends. It changes nothing.
func (t *Traffic) Silence(j *Judge, since, quiet time.Duration) (Finding, bool) {
	silent := t.total
	if silent.last(j.burstBuckets()).Events == 0 {
		return Finding{}, false
	}
	silent.size = 0
	for range min(quiet/Bucket, counterBuckets) {
		silent.counter.add(counted{Exposure: float32(Bucket.Seconds()) * max(silent.sampled, leastSampled)}, lengths{counterBuckets - 1, counterBuckets - 1})
	}
	found, ok := silent.test(j.criteria(Shape{}), j.RateRatio)
	found.onset = Onset{High: Bucket}
	finding := found.finding(change.Rate, change.UnitPerSecond, since)
	finding.Rate, finding.Hold = found.before, t.episodes.Falls.hold(j.Burst, since)
	return finding, ok && j.Due(&finding) <= since+quiet
}

// SilenceEnded learns from a silence that was found by Silence.
func (t *Traffic) SilenceEnded(quiet, now time.Duration) { t.episodes.Falls.learn(quiet, now) }
