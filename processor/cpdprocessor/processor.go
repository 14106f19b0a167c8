package cpdprocessor

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/collector/processor/processorhelper"
	"go.uber.org/zap"

	"github.com/otel-cpd/otel-cpd/internal/embedding"
	"github.com/otel-cpd/otel-cpd/internal/engine"
	"github.com/otel-cpd/otel-cpd/internal/spanread"
)

// cpdProcessor adapts the engine to the Collector.
type cpdProcessor struct {
	// Traces passes each batch through detect to the next consumer.
	processor.Traces

	config    *Config
	settings  engine.Settings
	logger    *zap.Logger
	reader    *spanread.Reader
	engine    atomic.Pointer[engine.Engine] // nil until Start
	telemetry *telemetry
	outbox    *outbox
	store     *store
	watch     watch

	stop     context.CancelFunc
	stopped  sync.WaitGroup
	shutDown sync.Once
}

func newProcessor(ctx context.Context, set processor.Settings, config *Config, next consumer.Traces, users *storageUsers) (*cpdProcessor, error) {
	reading, err := config.readerSettings()
	if err != nil {
		return nil, err
	}
	p := &cpdProcessor{config: config, settings: config.engineSettings(), logger: set.Logger, reader: spanread.NewReader(reading), stop: func() {}}
	if id, ok := set.Resource.Attributes().Get("service.instance.id"); ok {
		p.settings.Collector = id.AsString()
	}
	if p.telemetry, err = newTelemetry(set.TelemetrySettings, p.stats); err != nil {
		return nil, err
	}
	p.outbox = &outbox{next: next, logger: set.Logger, telemetry: p.telemetry}
	p.store = newStore(config, set, users)
	p.Traces, err = processorhelper.NewTraces(ctx, set, config, next, p.detect,
		processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: true}),
		processorhelper.WithStart(p.start), processorhelper.WithShutdown(p.shutdown))
	return p, err
}

// ConsumeTraces passes the batch on first, and then any change spans. Its error is
// the next consumer's answer to the batch.
func (p *cpdProcessor) ConsumeTraces(ctx context.Context, traces ptrace.Traces) error {
	err := p.Traces.ConsumeTraces(ctx, traces)
	p.outbox.send(ctx)
	return err
}

// detect never fails: whatever happens here, the spans go on.
func (p *cpdProcessor) detect(ctx context.Context, traces ptrace.Traces) (passed ptrace.Traces, _ error) {
	e := p.engine.Load()
	if e == nil {
		return traces, nil
	}
	defer func() {
		if cause := recover(); cause != nil {
			p.telemetry.failed(p.logger, fmt.Sprint(cause), traces.SpanCount())
			passed = traces
		}
	}()
	batch := e.NewBatch()
	p.reader.Read(traces, batch)
	changes, marks := e.Process(batch)
	p.telemetry.marked(ctx, spanread.Mark(traces, marks))
	batch.Release()
	p.outbox.add(ctx, changes)
	return traces, nil
}

func (p *cpdProcessor) start(ctx context.Context, host component.Host) error {
	if embedder, ok := host.(embedding.Host); ok {
		p.settings.Tap = embedder.Tap()
		e, err := engine.New(p.settings)
		p.engine.Store(e)
		embedder.Attach(e)
		return err
	}
	e, err := p.store.open(ctx, host, p.settings)
	if err != nil {
		return err
	}
	e.Start()
	p.engine.Store(e)

	// The context of Start may end when Start returns.
	background, stop := context.WithCancel(context.Background())
	p.stop = stop
	p.stopped.Go(func() {
		ticker := time.NewTicker(time.Second)
		defer ticker.Stop()
		for {
			select {
			case <-background.Done():
				return
			case now := <-ticker.C:
				p.tick(background, now)
			}
		}
	})
	return nil
}

func (p *cpdProcessor) shutdown(ctx context.Context) (err error) {
	p.shutDown.Do(func() {
		p.stop()
		p.stopped.Wait()
		e := p.engine.Load()
		if e != nil {
			p.outbox.add(ctx, e.Close())
		}
		err = errors.Join(p.outbox.flush(ctx), p.store.close(ctx, e))
		p.telemetry.shutdown()
	})
	return err
}

func (p *cpdProcessor) stats() engine.Stats {
	if e := p.engine.Load(); e != nil {
		return e.Stats()
	}
	return engine.Stats{}
}
