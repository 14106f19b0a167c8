package engine

import (
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/published"
)

const (
	// openBuckets is how many buckets can be filling at once.
	openBuckets = 16
	// A bucket closes when the clock is past it by the service's lag: the longest
	// that its spans have lately taken to arrive, within these bounds.
	leastLag = 7 * time.Second
	mostLag  = (openBuckets - 3) * adaptive.Bucket
)

func bucketOf(at time.Duration) int64 { return int64(uint64(at) / uint64(adaptive.Bucket)) }

// counts gathers a service's requests into buckets for the tests of rate, mix and
// flow. Unlike latency, a count means nothing until all its spans have arrived.
type counts struct {
	next    int64 // the oldest open bucket, or 0 before the first span
	started bool  // a bucket has closed
	lag     time.Duration
	moved   time.Duration // when the rate last changed
	backlog adaptive.Backlog

	requests [openBuckets]adaptive.Count
	doubts   [openBuckets]float32
	// lostCalls counts the calls that could not wait for their request any longer.
	lostCalls [openBuckets]float32

	traffic    adaptive.Traffic
	members    []*series // those with counts
	operations []*adaptive.Operation
	flows      []*flow
	silence    *silence
}

type operationCounts struct {
	from     int64 // its first whole bucket
	requests [openBuckets]adaptive.Count
	adaptive.Operation
}

// enrol begins counting the requests of a series.
func (c *counts) enrol(x *series, now time.Duration) {
	if x.subject.Kind == change.Request && x.subject.Operation != "" {
		x.counts = &operationCounts{from: bucketOf(now) + 2}
		x.counts.Name = seriesKey(x.subject.Operation, x.subject.Dimensions)
		c.members = append(c.members, x)
	}
}

func (c *counts) dropGone(e *Engine) {
	c.members = slices.DeleteFunc(c.members, func(x *series) bool { return x.gone })
	clear(c.operations)
	c.flows = slices.DeleteFunc(c.flows, func(f *flow) bool {
		if !f.request.gone && !f.call.gone {
			return false
		}
		f.call.flows = slices.DeleteFunc(f.call.flows, func(other *flow) bool { return other == f })
		e.table.flows.Add(-1)
		return true
	})
}

// arrive prepares for a chunk's spans, by closing the buckets that are complete.
func (c *counts) arrive(e *Engine, w *work, s *service, chunk *chunk) {
	if c.next == 0 {
		// Other processes of the service may have sent the first seconds earlier.
		c.next, c.lag = bucketOf(w.now)+2, leastLag
	}
	if chunk.current {
		c.lag = min(max(c.lag, w.now-time.Duration(chunk.Oldest-chunk.origin)+time.Second), mostLag)
	}
	c.close(e, w, s, 0)
	c.addDoubts(w.now, chunk.resource.Doubts)
	chunk.resource.Doubts = 0
	if c.silence != nil {
		s.endSilence(e, w, time.Duration(chunk.Oldest-chunk.origin))
	}
}

// open returns where an open bucket is in the rings.
func (c *counts) open(at time.Duration) (place int, ok bool) {
	bucket := bucketOf(at)
	return int(uint64(bucket) % openBuckets), uint64(bucket-c.next) < openBuckets
}

func (c *counts) add(x *series, end time.Duration, weight float32, now time.Duration) {
	place, ok := c.open(end)
	if !ok {
		c.addDoubts(now, 1)
		return
	}
	c.requests[place].Seen++
	c.requests[place].Weighted += weight
	if x.counts != nil {
		x.counts.requests[place].Seen++
		x.counts.requests[place].Weighted += weight
	}
}

func (c *counts) addDoubts(now time.Duration, n int) {
	if place, ok := c.open(now); ok && c.started {
		c.doubts[place] += float32(n)
	}
}

// doubt notes the requests of a chunk that has no place on the timeline.
func (s *service) doubt(now time.Duration, c *chunk) {
	n := c.resource.Doubts
	for i := range c.spans {
		if !c.spans[i].Role.Calls() {
			n++
		}
	}
	c.spans, c.resource.Doubts = nil, 0
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts.addDoubts(now, n)
}

// close tests the buckets that have been complete for at least grace.
func (c *counts) close(e *Engine, w *work, s *service, grace time.Duration) {
	if c.next == 0 {
		return
	}
	for due := bucketOf(w.now - c.lag - grace); c.next < due; c.next++ {
		end, place := time.Duration(c.next+1)*adaptive.Bucket, c.next%openBuckets
		observed := !e.timeline.Gaps().Touch(end-adaptive.Bucket, end)
		c.operations = c.operations[:0]
		for _, x := range c.members {
			x.counts.Next, x.counts.requests[place] = x.counts.requests[place], adaptive.Count{}
			if x.counts.from <= c.next {
				c.operations = append(c.operations, &x.counts.Operation)
			}
		}
		// A service that only makes calls has no traffic of its own to watch.
		if (e.watch.rate || e.watch.mix) && (len(s.requests) > 0 || s.folded[0] != nil) {
			tally := adaptive.Tally{End: end, Requests: c.requests[place], Doubts: c.doubts[place], Observed: observed && !c.backlog.Distorts(&w.judge, end)}
			w.findings = c.traffic.Step(&w.judge, tally, c.operations, w.findings[:0])
			for i := range w.findings {
				c.foundTraffic(e, w, s, &w.findings[i])
			}
		}
		c.stepFlows(e, w, s, end, observed)
		c.requests[place], c.doubts[place], c.lostCalls[place] = adaptive.Count{}, 0, 0
		c.started, c.lag = true, max(c.lag-c.lag/64, leastLag)
	}
}

func (c *counts) foundTraffic(e *Engine, w *work, s *service, f *adaptive.Finding) {
	if (f.Signal == change.Rate && !e.watch.rate) || (f.Signal == change.Mix && !e.watch.mix) || c.silence != nil {
		return
	}
	if f.Signal == change.Rate {
		c.moved = f.Onset.At
	}
	subject, example := s.whole(), c.busiest()
	if x := s.requests[f.Operation]; x != nil {
		subject, example = x.subject, x
	} else if x := s.requests[f.Measure]; x != nil {
		f.Measure, example = x.name(), x
	}
	e.found(w, s, example, subject, f).Advice = c.advice()
}

// name returns a series' operation with its dimensions.
func (x *series) name() string {
	if x.subject.Dimensions == "" {
		return x.subject.Operation
	}
	return x.subject.Operation + " (" + x.subject.Dimensions + ")"
}

func (c *counts) busiest() (busiest *series) {
	for _, x := range c.members {
		if busiest == nil || x.counts.Rate() > busiest.counts.Rate() {
			busiest = x
		}
	}
	return busiest
}

// advice divides the service's resources among its operations, at their new rates.
func (c *counts) advice() []change.Share {
	const mostAdvised = 16
	var names []string
	var times, rates []float64
	for _, x := range c.members {
		if x.Usual() > 0 {
			names, times, rates = append(names, x.name()), append(times, x.Usual().Millis()), append(rates, x.counts.Rate())
		}
	}
	shares := published.Advise(names, times, rates)
	return shares[:min(len(shares), mostAdvised)]
}
