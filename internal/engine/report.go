package engine

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/bic"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/incident"
)

// found turns a finding into a report, and returns it for the caller to add to.
// Its examples come from the series example, if there is one. s is locked.
func (e *Engine) found(w *work, s *service, example *series, subject change.Subject, f *adaptive.Finding) *incident.Report {
	c := change.Change{
		Subject: subject, Signal: f.Signal, Direction: f.Direction,
		Time: e.timeline.Time(f.Onset.At), TimeLow: e.timeline.Time(f.Onset.Low), TimeHigh: e.timeline.Time(min(f.Onset.High, w.now)),
		Before: f.Before, After: f.After, Unit: f.Unit, Measure: f.Measure,
		Detector: adaptive.Name, Score: f.Score, Evidence: bic.Evidence(f.Score),
		Recovered: f.Recovered, Explanation: s.variants.describe(f.Explanation, e.settings.ExplainBy),
	}
	if example != nil {
		c.ExamplesBefore, c.ExamplesAfter = example.Examples(f)
	}
	return e.queue(w, incident.Report{Change: c, Onset: f.Onset.At, Undoes: f.Ends, Due: w.judge.Due(f), Cut: f.Cut, MayRecover: true})
}

// report passes the queued reports through the incident tracker, and arms the marks
// of those that go out. No service is locked.
func (e *Engine) report(w *work) {
	if len(w.reports) == 0 && !e.incidents.Due(w.now) {
		return
	}
	admitted, held := e.incidents.Admit(w.reports, w.now, func(id change.Service, since time.Duration) incident.Health {
		return e.health(w, id, since)
	})
	e.counters.held.Add(int64(held))
	for _, r := range admitted {
		w.changes = append(w.changes, r.Change)
		e.arm(w.now, &r.Change, r.Cut)
		e.anchor(&r)
	}
	clear(w.reports)
	w.reports = w.reports[:0]
}

// anchor tells the services around a change when it began. Of changes that come
// together, the first to be found stands for them all, until one in a busy rate does.
func (e *Engine) anchor(r *incident.Report) {
	const together = 45 * time.Second
	for _, id := range e.incidents.Graph.Near(r.Service) {
		s := e.table.find(id)
		if s == nil {
			continue
		}
		anchor := &s.rose
		if r.Direction == change.Down {
			anchor = &s.fell
		}
		// A count is dated better than a queue that it fills.
		if since := r.Onset - time.Duration(anchor.Load()); since > together || (r.Signal == change.Rate && r.Due-r.Onset < together/2 && since > -together) {
			anchor.Store(int64(r.Onset))
		}
	}
}

// health sums up how a service's series have fared since a time.
func (e *Engine) health(w *work, id change.Service, since time.Duration) (health incident.Health) {
	s := e.table.find(id)
	if s == nil {
		return health
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, x := range s.series {
		// Calls that never reached a traced service are part of the requests' time.
		if x.subject.Kind == change.Call && x.joined.Load() == 0 {
			continue
		}
		strain := x.Strain(&w.judge, since)
		spans := float64(strain.Spans)
		load := incident.Load{Spans: spans, Added: strain.Added * spans, Failed: strain.Failing * spans}
		switch x.subject.Kind {
		case change.Request:
			health.Requests = health.Requests.Plus(load)
		case change.Call:
			health.Calls = health.Calls.Plus(load)
		default:
			health.Overheads = append(health.Overheads, incident.Overhead{Caller: x.subject.Caller, Load: load})
		}
	}
	return health
}

// queue adds a report of any detector.
func (e *Engine) queue(w *work, r incident.Report) *incident.Report {
	const digits = 4
	r.Before, r.After, r.Score = change.Round(r.Before, digits), change.Round(r.After, digits), change.Round(r.Score, digits)
	r.Found, r.DetectedTime, r.Collector = w.now, e.timeline.Time(w.now), e.settings.Collector
	// Across a jump of the clock, or by rounding, the times can be out of order.
	if r.Time.After(r.DetectedTime) {
		r.Time = r.DetectedTime
	}
	if r.TimeLow.After(r.Time) {
		r.TimeLow = r.Time
	}
	if !r.TimeHigh.IsZero() && r.TimeHigh.Before(r.Time) {
		r.TimeHigh = r.Time
	}
	w.reports = append(w.reports, r)
	return &w.reports[len(w.reports)-1]
}
