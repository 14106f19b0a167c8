package standard

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/span"
	"github.com/otel-cpd/otel-cpd/internal/summary"
	"github.com/otel-cpd/otel-cpd/internal/window"
)

// arrive prepares for summaries: it adds their series, learns how late each service's spans come,
// and only then closes the buckets that are complete.
func (d *Detector) arrive(summaries []summary.Summary) {
	now := d.clock.Now
	for i := range summaries {
		s := &summaries[i]
		if s.Series == 0 {
			continue
		}
		x := d.find(s.Series)
		if x == nil {
			x = d.add(s.Series, s.Site)
		}
		if x.site = s.Site; x.role <= call {
			x.owner.heard = now
			x.owner.counts.expect(s, now)
		}
	}
	var last *service
	for i := range summaries {
		if x := d.find(summaries[i].Series); x != nil && x.role <= call && x.owner != last {
			last = x.owner
			d.closeBuckets(last, 0)
			if last.counts.silence != nil {
				d.endSilence(last, summaries)
			}
		}
	}
}

// observe merges a summary into its series. It reports false if that is too late for the window.
func (d *Detector) observe(x *series, s *summary.Summary) bool {
	owner := x.owner
	if x.role == overhead {
		x.followCallee(s)
	}
	second := x.Second(&d.rules, s.At, s.Failures > 0, x.variants())
	d.touch(x, s.Count, second != nil && second.Count == 0)
	if second != nil {
		count := x.effectiveCount(s)
		second.Merge(count, s.Failures, s.Repeats, &s.Example.Ref, s.Example.Code)
		d.lookFar(x, s, count)
	}
	var kept window.Span
	var traits *span.Traits // those of kept
	for i := range s.Samples {
		sample := &s.Samples[i]
		kept.End, kept.Code, kept.Trace, kept.Failed = sample.End, sample.Code, sample.Trace, sample.Failed
		if sample.Traits != traits {
			traits, kept.Variant = sample.Traits, owner.variants.find(owner, sample.Traits, d.clock.Now)
		}
		if second != nil {
			x.Keep(second, &kept)
		}
		if x.thin {
			owner.poolOf(x).add(&d.rules, x, kept, &s.Example.Ref)
		}
	}
	if x.role == request {
		owner.counts.add(x, s, d.clock.Now)
	}
	return second != nil
}

// variants returns those that the series' spans can have.
func (x *series) variants() *adaptive.Variants {
	if x.role > call {
		return nil
	}
	return &x.owner.variants.Variants
}

// touch notes that a series got spans, which may be the first of their second.
func (d *Detector) touch(x *series, spans uint32, first bool) {
	s := x.owner
	if !x.touched {
		x.touched, s.touched = true, append(s.touched, x)
	}
	if !s.listed {
		s.listed, d.untested = true, append(d.untested, s)
	}
	if first {
		x.tested = 0
	}
	s.due = s.due || x.tested != d.second
	if x.dormant = false; x.spans < summary.ProvenSpans {
		if x.spans += uint8(min(spans, summary.ProvenSpans)); x.spans >= summary.ProvenSpans {
			x.owner.counts.enrol(x, d.clock.Now)
		}
	}
}

// effectiveCount returns how many spans there would be if all were sampled as the failures are. A
// sampler that keeps every failure then changes no share, and the failures are still the evidence.
func (x *series) effectiveCount(s *summary.Summary) uint32 {
	sound, soundWeight := float64(s.Count-s.Failures), s.Weight-s.FailedWeight
	if s.Failures > 0 && soundWeight > 0 && sound > 0 {
		x.failureWeight = float32(s.FailedWeight / float64(s.Failures) / (soundWeight / sound))
	}
	if x.failureWeight == 1 {
		return s.Count
	}
	return s.Failures + uint32(min(math.Ceil(sound/float64(x.failureWeight)-0.5), math.MaxInt32/window.Seconds))
}

// followCallee follows the median of the callee's time, by a step for each call, and in longer steps
// until the series is judged.
func (x *series) followCallee(s *summary.Summary) {
	const fine, coarse = 256, 8
	served := s.Served/time.Duration(s.Count) + 1
	step := x.Call/fine + 1
	if !x.judged {
		step = x.Call/coarse + 1
	}
	step *= time.Duration(len(s.Samples))
	if x.Call == 0 {
		x.Call = served
	}
	x.Call = min(max(served, x.Call-step), x.Call+step)
}

// relate takes what a part says of a flow, or of who answers a call.
func (d *Detector) relate(p *summary.Part) {
	from := d.find(p.FromSeries)
	switch {
	case from == nil:
	case p.Relation == span.Within:
		if to := d.find(p.ToSeries); to != nil && to.role == call && d.watch.flow {
			d.countCalls(from, to, p)
		}
	case p.Relation == span.Answer && p.From.ServiceHash != p.To.ServiceHash:
		from.answered, from.unanswered = d.clock.Now, 0
	}
}

// isAnswered reports whether these calls reach a traced service, whose spans still arrive.
func (x *series) isAnswered(now time.Duration) bool {
	const patience, tests = 20 * time.Second, 4
	return x.role == call && x.answered != 0 && (now-x.answered < patience || x.unanswered < tests)
}

// test runs the latency and error tests of the series that got spans. However many batches come, a series is
// tested again only when it has a new second or the clock has, unless this is the last chance.
func (d *Detector) test(last bool) {
	second := uint32(d.clock.Now / time.Second)
	moved := second != d.second
	d.second = second
	d.untested = slices.DeleteFunc(d.untested, func(s *service) bool {
		if s.due || moved || last {
			d.testService(s, last)
		}
		s.due, s.listed = false, len(s.touched) > 0
		return !s.listed
	})
}

func (d *Detector) testService(s *service, last bool) {
	loaded, unloading := s.counts.traffic.Load(&d.rules)
	around := adaptive.Surroundings{Rose: s.rose, Fell: s.fell, LoadMoved: s.counts.moved, Loaded: loaded, Unloading: unloading}
	s.touched = slices.DeleteFunc(s.touched, func(x *series) bool {
		if x.tested != d.second || last {
			x.touched, x.tested = false, d.second
			d.testSeries(x, around)
		}
		return !x.touched
	})
	d.testPool(s, &s.requestPool, around)
	d.testPool(s, &s.overheadPool, around)
}

func (d *Detector) testSeries(x *series, around adaptive.Surroundings) {
	s, watch := x.owner, d.watch.Watch
	watch.Errors = watch.Errors && x.role <= call
	// The callee's own series and the overhead say the same as an answered call, more exactly.
	answered := x.isAnswered(d.clock.Now)
	watch.Latency = watch.Latency && (!answered || x.slow)
	x.unanswered = min(x.unanswered, math.MaxUint8-1) + 1

	d.scratch = x.Test(&d.rules, watch, around, x.variants(), d.scratch[:0])
	if answered {
		d.scratch = slices.DeleteFunc(d.scratch, func(f adaptive.Finding) bool { return f.Signal == change.Latency && !f.Recovered })
	}
	for i := range d.scratch {
		f := &d.scratch[i]
		if f.Signal == change.Latency {
			x.slow = !f.Recovered
		}
		if f.Wait > 0 && x.counts != nil {
			s.counts.backlog = f.Backlog(&d.rules, &x.counts.Operation)
		}
		switch {
		case !d.stands(x, f):
			x.Withdraw(f.Signal)
		case x.thin && s.poolOf(x).covers(x, f):
		case f.Signal == change.Latency && d.warming(x, f):
		default:
			d.tell(s, x, x.site.Subject, f)
		}
	}
	if !x.judged && x.Judged() {
		x.judged = true
		d.judged++
	}
}
