package cpdprocessor

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/engine"
	"github.com/otel-cpd/otel-cpd/processor/cpdprocessor/internal/metadata"
)

// Why changes were dropped.
const (
	causeQueueFull = "queue_full"
	causeRejected  = "rejected"
	causeStorm     = "storm"
)

// telemetry is the processor's own metrics. Those about spans are read from the
// engine when they are collected, so a batch pays nothing for them.
type telemetry struct {
	builder     *metadata.TelemetryBuilder
	failedSpans atomic.Int64
	failedOnce  sync.Once
}

func newTelemetry(settings component.TelemetrySettings, stats func() engine.Stats) (*telemetry, error) {
	builder, err := metadata.NewTelemetryBuilder(settings)
	if err != nil {
		return nil, err
	}
	t := &telemetry{builder: builder}
	observe := func(value func(engine.Stats) int64) metric.Int64Callback {
		return func(_ context.Context, observer metric.Int64Observer) error {
			observer.Observe(value(stats()))
			return nil
		}
	}
	return t, errors.Join(
		builder.RegisterProcessorCpdSeriesCallback(observe(func(s engine.Stats) int64 { return int64(s.Series) })),
		builder.RegisterProcessorCpdSpansMeasuredCallback(observe(func(s engine.Stats) int64 { return s.Measured })),
		builder.RegisterProcessorCpdSpansFoldedCallback(observe(func(s engine.Stats) int64 { return s.Folded })),
		builder.RegisterProcessorCpdSpansSkippedCallback(func(_ context.Context, observer metric.Int64Observer) error {
			for reason, n := range stats().Skipped {
				observer.Observe(n, with("reason", reason))
			}
			if n := t.failedSpans.Load(); n > 0 {
				observer.Observe(n, with("reason", "internal_error"))
			}
			return nil
		}),
	)
}

func with(key, value string) metric.MeasurementOption {
	return metric.WithAttributes(attribute.String(key, value))
}

func (t *telemetry) reported(ctx context.Context, signal change.Signal) {
	t.builder.ProcessorCpdChanges.Add(ctx, 1, with("signal", string(signal)))
}

func (t *telemetry) dropped(ctx context.Context, cause string, changes int) {
	t.builder.ProcessorCpdChangesDropped.Add(ctx, int64(changes), with("cause", cause))
}

func (t *telemetry) marked(ctx context.Context, spans int) {
	if spans > 0 {
		t.builder.ProcessorCpdSpansMarked.Add(ctx, int64(spans))
	}
}

// failed counts the spans of a batch in which detection panicked, and logs the first.
func (t *telemetry) failed(logger *zap.Logger, cause string, spans int) {
	t.failedSpans.Add(int64(spans))
	t.failedOnce.Do(func() {
		logger.Error("Detection failed on a batch, which was passed on: please report this", zap.String("cause", cause), zap.Stack("stack"))
	})
}

func (t *telemetry) shutdown() { t.builder.Shutdown() }
