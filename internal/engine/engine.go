// Package engine is the path from spans to changes, free of Collector types.
//
// A Batch goes one way: each resource's spans are placed on the timeline
// (process.go), added to their series (measure.go, join.go, flow.go), tested by the
// detector (measure.go, counts.go, published.go), and what is found is grouped into
// incidents (report.go) and marked on spans (marks.go).
//
// An Engine is safe for concurrent use. Each service has a lock, which a batch
// takes once; no goroutine ever holds two.
package engine

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/incident"
	"github.com/otel-cpd/otel-cpd/internal/published"
	"github.com/otel-cpd/otel-cpd/internal/timeline"
)

// Settings configures an Engine. The caller validates it.
type Settings struct {
	// Detector is adaptive.Name or one of published.Names.
	Detector  string
	Adaptive  adaptive.Settings
	Published published.Settings
	// Signals lists what to watch, or is empty for all that the detector can.
	Signals []change.Signal
	// ExplainBy names the attributes whose values are in Labels.Values.
	ExplainBy []string
	MaxSeries int
	// Collector names this instance in its changes.
	Collector string
	// Tap, if set, is shown every measurement. It is called under a service's lock.
	Tap func(Sample)
}

// Sample is one measured span or, if Subject.Caller is set, the overhead of one
// call.
type Sample struct {
	Subject  change.Subject
	End      time.Time
	Duration time.Duration
	Failed   bool
	Weight   float64
	// Parent is, for a call, the operation of the request that made it, if known.
	Parent string
}

// Engine finds changes in batches of spans.
type Engine struct {
	settings Settings
	// watch says which tests of the adaptive detector run.
	watch struct {
		adaptive.Watch
		rate, mix, flow bool
	}
	published *publishedDetector // nil for the adaptive detector

	timeline  timeline.Timeline
	table     table
	joins     joins
	seen      fingerprints
	incidents incident.Tracker
	swept     atomic.Int64 // the bucket of the last sweep
	counters  counters
	batches   sync.Pool
}

// New returns an Engine that has seen nothing.
func New(settings Settings) (*Engine, error) {
	e := &Engine{settings: settings}
	e.table.init(settings.MaxSeries)
	e.batches.New = func() any { return &Batch{work: work{judge: adaptive.NewJudge(settings.Adaptive)}} }
	if settings.Detector != adaptive.Name {
		detector, err := published.New(settings.Detector, settings.Signals, settings.Published)
		if err != nil {
			return nil, fmt.Errorf("detector %s: %w", settings.Detector, err)
		}
		e.published = &publishedDetector{detector: detector}
		return e, nil
	}
	on := func(signal change.Signal) bool {
		return len(settings.Signals) == 0 || slices.Contains(settings.Signals, signal)
	}
	e.watch.Latency, e.watch.Errors = on(change.Latency), on(change.Errors)
	e.watch.rate, e.watch.mix, e.watch.flow = on(change.Rate), on(change.Mix), on(change.Flow)
	return e, nil
}

// Start lets a detector do its heavy work in the background. Without it, all work
// is done within Process, and the same input always gives the same changes.
func (e *Engine) Start() {
	if e.published != nil {
		e.published.start()
	}
}

// Close ends any background work, and returns the changes that it still held.
func (e *Engine) Close() []change.Change {
	if e.published == nil {
		return nil
	}
	return e.apart(func(w *work) { e.takePublished(w, e.published.close()) })
}

// apart runs a step that no batch calls for, and returns the changes that it found.
func (e *Engine) apart(step func(*work)) []change.Change {
	b := e.NewBatch()
	defer b.Release()
	b.now = e.timeline.Now()
	step(&b.work)
	e.report(&b.work)
	return b.changes
}
