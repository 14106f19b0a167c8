// Package inproc runs the real processor inside a program, on span time alone. The
// same batches always give the same changes.
package inproc

import (
	"context"
	"fmt"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/processor"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	tracenoop "go.opentelemetry.io/otel/trace/noop"
	"go.uber.org/zap"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/changespan"
	"github.com/otel-cpd/otel-cpd/internal/engine"
	"github.com/otel-cpd/otel-cpd/processor/cpdprocessor"
)

// Options are optional.
type Options struct {
	Logger *zap.Logger
	// Tap is shown every measurement.
	Tap func(engine.Sample)
}

// Runner is a started processor. It is not safe for concurrent use.
type Runner struct {
	processor processor.Traces
	host      host
	passing   ptrace.Traces // the batch being consumed
	changes   []change.Change
}

// New validates cfg, and starts a processor with it. Its storage is not used.
func New(cfg *cpdprocessor.Config, options Options) (*Runner, error) {
	if err := confmap.Validate(cfg); err != nil {
		return nil, err
	}
	factory := cpdprocessor.NewFactory()
	settings := processor.Settings{ID: component.NewID(factory.Type()), TelemetrySettings: component.TelemetrySettings{
		Logger: options.Logger, MeterProvider: metricnoop.NewMeterProvider(), TracerProvider: tracenoop.NewTracerProvider(), Resource: pcommon.NewResource(),
	}}
	if settings.Logger == nil {
		settings.Logger = zap.NewNop()
	}
	r := &Runner{host: host{tap: options.Tap}}
	next, err := consumer.NewTraces(r.receive)
	if err != nil {
		return nil, err
	}
	if r.processor, err = factory.CreateTraces(context.Background(), settings, cfg, next); err != nil {
		return nil, fmt.Errorf("creating the processor: %w", err)
	}
	if err := r.processor.Start(context.Background(), &r.host); err != nil {
		return nil, fmt.Errorf("starting the processor: %w", err)
	}
	return r, nil
}

// receive reads the changes out of the processor's own batches. Change spans that
// only pass through are not its findings.
func (r *Runner) receive(_ context.Context, traces ptrace.Traces) error {
	if traces == r.passing {
		return nil
	}
	for _, span := range traces.ResourceSpans().At(0).ScopeSpans().At(0).Spans().All() {
		c, err := changespan.Read(span)
		if err != nil {
			return err
		}
		r.changes = append(r.changes, c)
	}
	return nil
}

// Consume passes a batch through the processor, which may mark its spans, and
// returns the changes that came out.
func (r *Runner) Consume(traces ptrace.Traces) ([]change.Change, error) {
	r.passing, r.changes = traces, nil
	err := r.processor.ConsumeTraces(context.Background(), traces)
	r.passing = ptrace.Traces{}
	return r.changes, err
}

// Close shuts the processor down, and returns the changes that it still held.
func (r *Runner) Close() ([]change.Change, error) {
	r.changes = nil
	err := r.processor.Shutdown(context.Background())
	return r.changes, err
}

// Stats returns the engine's counts.
func (r *Runner) Stats() engine.Stats { return r.host.engine.Stats() }

// host is an embedding.Host.
type host struct {
	tap    func(engine.Sample)
	engine *engine.Engine
}

func (*host) GetExtensions() map[component.ID]component.Component { return nil }
func (h *host) Tap() func(engine.Sample)                          { return h.tap }
func (h *host) Attach(e *engine.Engine)                           { h.engine = e }
