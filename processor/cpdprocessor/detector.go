package cpdprocessor

import (
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/embedding"
	"github.com/otel-cpd/otel-cpd/internal/emit"
	"github.com/otel-cpd/otel-cpd/internal/engine"
	"github.com/otel-cpd/otel-cpd/internal/spanread"
)

// stats counts what a detector has done.
type stats = engine.Stats

// blueprint is what every tenant's detector is made from.
type blueprint struct {
	settings engine.Settings
	reader   *spanread.Reader
	scope    string
}

func newBlueprint(config *Config, collector string) (*blueprint, error) {
	reading, err := config.readerSettings()
	if err != nil {
		return nil, err
	}
	b := &blueprint{settings: config.engineSettings(), reader: spanread.NewReader(reading), scope: config.scope()}
	b.settings.Collector = collector
	return b, nil
}

// build returns a detector that has seen nothing.
func (b *blueprint) build(tenant emit.Tenant) (*detector, error) {
	e, err := engine.New(b.settings)
	return &detector{blueprint: b, engine: e, tenant: tenant}, err
}

// embed returns the one detector of a program that is not a collector.
func (b *blueprint) embed(host embedding.Host) (*detector, error) {
	b.settings.Tap = host.Tap()
	d, err := b.build("")
	host.Attach(d.engine)
	return d, err
}

// detector turns one tenant's spans into news. It is all that the processor knows of detection.
type detector struct {
	*blueprint
	engine *engine.Engine
	tenant emit.Tenant
}

// consume measures a batch and marks its spans. It returns how many took a mark.
func (d *detector) consume(traces ptrace.Traces) (news change.News, marked int) {
	batch := d.engine.NewBatch()
	d.reader.Read(traces, batch)
	changes, marks := d.engine.Process(batch)
	for i := range marks {
		marks[i].Change = d.tenant.Change(marks[i].Change)
	}
	marked = spanread.Mark(traces, marks)
	batch.Release()
	return d.news(changes), marked
}

func (d *detector) news(changes []change.Change) change.News {
	return d.tenant.News(change.News{Changes: changes})
}

func (d *detector) start()                                  { d.engine.Start() }
func (d *detector) close() change.News                      { return d.news(d.engine.Close()) }
func (d *detector) stalled(quiet time.Duration) change.News { return d.news(d.engine.Stalled(quiet)) }
func (d *detector) flowing()                                { d.engine.Flowing() }
func (d *detector) stats() stats                            { return d.engine.Stats() }

// save returns nil if there is nothing to save yet.
func (d *detector) save() ([]byte, error) { return d.engine.Save(d.scope) }

// restore is for a new detector, which must be discarded if it fails.
func (d *detector) restore(state []byte) error { return d.engine.Restore(state, d.scope) }
