package adaptive

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// Flow watches how often the requests for one operation make one call: a
// transition of the reliability model of Epifani, Ghezzi and Tamburrelli (2010).
type Flow struct {
	calls    counter
	episodes episodes
}

// Begin starts the flow of a call that requests for parent have only just begun to
// make. If parent has a long enough past, the call was absent from it.
func (f *Flow) Begin(parent *Operation) {
	const fewestRequests = 100
	if parent.rate.ready() && parent.rate.Base.Events >= fewestRequests {
		f.calls.Base.Exposure, f.calls.learned = parent.rate.Base.Events, parent.rate.learned
	}
}

// Step takes the calls and the requests of the bucket that ends at now. A bucket
// that was not observed has no requests.
func (f *Flow) Step(j *Judge, now time.Duration, parent *Operation, calls, requests float64) (Finding, bool) {
	const leastCalls = 0.1 // per request
	if requests == 0 {
		calls = 0
	}
	j.Shape = Shape{}
	f.calls.add(counted{float32(calls), float32(requests)}, j.spanFor(parent.Rate()))
	for i := range f.episodes.Open {
		if f.episodes.Open[i].woreOff(&f.calls, now) {
			drift := f.calls.drifted()
			return f.episodes.close(i, drift.finding(change.Flow, change.UnitPerRequest, now)), true
		}
	}
	found, ok := f.calls.test(j, j.RateRatio)
	if !ok || math.Abs(found.after-found.before) < leastCalls {
		return Finding{}, false
	}
	f.episodes.expire(now)
	finding := found.finding(change.Flow, change.UnitPerRequest, now)
	finding.Rate = float64(f.calls.last(found.buckets).Exposure) / (float64(found.buckets) * Bucket.Seconds())
	for i := range f.episodes.Open {
		if f.episodes.Open[i].undoneBy(found.after) {
			f.calls.rebase(found.buckets)
			return f.episodes.close(i, finding), true
		}
	}
	if j.Due(&finding) > now {
		return Finding{}, false
	}
	f.calls.rebase(found.buckets)
	news := f.episodes.open(j, &finding, "")
	return finding, news
}
