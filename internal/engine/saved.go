package engine

import (
	"errors"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

// The JSON of these types is part of the stored format: a key may be added, but never
// removed or given another meaning.

type savedService struct {
	ID           savedID              `json:"id"`
	Series       []savedSeries        `json:"series"`
	Traffic      adaptive.SavedCounts `json:"traffic"`
	Flows        []savedFlow          `json:"flows,omitempty"`
	RequestPool  *savedPool           `json:"request_pool,omitempty"`
	OverheadPool *savedPool           `json:"overhead_pool,omitempty"`
	Silence      *silence             `json:"silence,omitempty"`
}

type savedID struct {
	Name        string `json:"name"`
	Namespace   string `json:"namespace,omitempty"`
	Environment string `json:"environment,omitempty"`
}

type savedSeries struct {
	Kind       change.Kind              `json:"kind,omitempty"`
	Operation  string                   `json:"operation,omitempty"`
	Dimensions string                   `json:"dimensions,omitempty"`
	Caller     savedID                  `json:"caller,omitzero"`
	Baselines  adaptive.SavedSeries     `json:"baselines"`
	Counts     *adaptive.SavedOperation `json:"counts,omitempty"`
}

type savedFlow struct {
	// Request and Call index savedService.Series.
	Request int                  `json:"request"`
	Call    int                  `json:"call"`
	Counts  adaptive.SavedCounts `json:"counts"`
}

type savedPool struct {
	Scale     histogram.Code       `json:"scale"`
	Caller    savedID              `json:"caller,omitzero"`
	Baselines adaptive.SavedSeries `json:"baselines"`
}

func (s *service) save(e *Engine) savedService {
	s.mu.Lock()
	defer s.mu.Unlock()
	saved := savedService{ID: savedID(s.id), Traffic: s.counts.traffic.Save()}
	if s.counts.silence != nil {
		saved.Silence = new(*s.counts.silence)
	}
	name := func(value adaptive.Value) string { return s.variants.describe(value, e.settings.ExplainBy) }
	places := make(map[*series]int, len(s.series))
	for _, x := range s.series {
		if x.spans < provenSpans {
			continue
		}
		one := savedSeries{x.subject.Kind, x.subject.Operation, x.subject.Dimensions, savedID(x.subject.Caller), x.Save(name), nil}
		if x.counts != nil {
			one.Counts = new(x.counts.Save())
		}
		places[x], saved.Series = len(saved.Series), append(saved.Series, one)
	}
	for _, f := range s.counts.flows {
		saved.Flows = append(saved.Flows, savedFlow{places[f.request], places[f.call], f.Save()})
	}
	saved.RequestPool, saved.OverheadPool = s.requestPool.save(name), s.overheadPool.save(name)
	return saved
}

func (p *pool) save(name func(adaptive.Value) string) *savedPool {
	if p.series == nil {
		return nil
	}
	return &savedPool{p.scale, savedID(p.series.subject.Caller), p.series.Save(name)}
}

func (p *pool) restore(w *work, s *service, saved *savedPool, number func(string) adaptive.Value) error {
	if saved == nil {
		return nil
	}
	p.begin(s, saved.Scale)
	if saved.Caller.Name != "" {
		p.series.subject = change.Subject{Service: s.id, Caller: change.Service(saved.Caller)}
	}
	return p.series.Restore(&w.judge, &saved.Baselines, uint32(w.now/time.Second), number)
}

// restoreService adds what there is room for. Nothing else uses the engine yet.
func (e *Engine) restoreService(w *work, saved *savedService) error {
	s := e.table.service(change.Service(saved.ID))
	if s == nil {
		return nil
	}
	if saved.ID.Name == "" || len(s.series) > 0 {
		return errors.New("a service has no name, or comes twice")
	}
	s.heard, s.counts.next, s.counts.lag, s.counts.silence = w.now, bucketOf(w.now), leastLag, saved.Silence
	errs := []error{s.counts.traffic.Restore(&saved.Traffic)}
	second := uint32(w.now / time.Second)
	number := func(name string) adaptive.Value { return s.variants.parse(s, name, e.settings.ExplainBy, w.now) }

	restored := make([]*series, len(saved.Series))
	for i := range saved.Series {
		one := &saved.Series[i]
		subject := change.Subject{Service: s.id, Kind: one.Kind, Operation: one.Operation, Dimensions: one.Dimensions, Caller: change.Service(one.Caller)}
		if s.holds(subject) {
			return errors.New("a series comes twice")
		}
		if folded := subject.Operation == "" && subject.Caller.Name == ""; !folded && !take(&e.table.size, e.table.maxSeries) {
			continue
		}
		x := s.add(e, subject)
		restored[i], x.heard = x, w.now
		x.prove(w.now)
		errs = append(errs, x.Restore(&w.judge, &one.Baselines, second, number))
		if one.Counts != nil && x.counts != nil {
			errs = append(errs, x.counts.Restore(one.Counts))
		}
	}
	for i := range saved.Flows {
		one := &saved.Flows[i]
		if min(one.Request, one.Call) < 0 || max(one.Request, one.Call) >= len(restored) {
			return errors.New("a flow names a series that is not there")
		}
		if pair := []*series{restored[one.Request], restored[one.Call]}; !slices.Contains(pair, nil) {
			if f := s.flow(e, pair[0], pair[1], w.now); f != nil {
				errs = append(errs, f.Restore(&one.Counts))
			}
		}
	}
	return errors.Join(append(errs, s.requestPool.restore(w, s, saved.RequestPool, number), s.overheadPool.restore(w, s, saved.OverheadPool, number))...)
}

func (s *service) holds(subject change.Subject) bool {
	switch {
	case subject.Caller.Name != "":
		return s.overheads[subject.Caller] != nil
	case subject.Operation == "":
		return s.folded[foldedIndex(subject.Kind)] != nil
	default:
		return s.named(subject) != nil
	}
}
