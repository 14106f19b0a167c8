package cpdprocessor

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.uber.org/zap"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/changespan"
)

// outboxSize is how many change spans wait for a consumer that refuses them.
const outboxSize = 1000

// outbox logs changes, and holds them until the next consumer takes their spans.
type outbox struct {
	next      consumer.Traces
	logger    *zap.Logger
	telemetry *telemetry

	waiting atomic.Bool
	sending sync.Mutex // held while the next consumer has them
	mu      sync.Mutex
	changes []change.Change
}

func (o *outbox) add(ctx context.Context, changes []change.Change) {
	if len(changes) == 0 {
		return
	}
	for i := range changes {
		o.log(&changes[i])
		o.telemetry.reported(ctx, changes[i].Signal)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.keep(ctx, append(o.changes, changes...))
}

// keep prefers older changes, since the first of an outage say where it began.
func (o *outbox) keep(ctx context.Context, changes []change.Change) {
	if extra := len(changes) - outboxSize; extra > 0 {
		o.telemetry.dropped(ctx, causeQueueFull, extra)
		changes = slices.Delete(changes, outboxSize, len(changes))
	}
	o.changes = changes
	o.waiting.Store(len(changes) > 0)
}

// send offers the waiting changes to the next consumer, unless someone else is.
func (o *outbox) send(ctx context.Context) {
	if o.waiting.Load() && o.sending.TryLock() {
		defer o.sending.Unlock()
		if err := o.offer(ctx); err != nil {
			o.logger.Debug("Change spans were refused, and will be sent again", zap.Error(err))
		}
	}
}

// flush offers the waiting changes for the last time.
func (o *outbox) flush(ctx context.Context) error {
	o.sending.Lock()
	defer o.sending.Unlock()
	return o.offer(ctx)
}

func (o *outbox) offer(ctx context.Context) error {
	o.mu.Lock()
	changes := o.changes
	o.keep(ctx, nil)
	o.mu.Unlock()
	if len(changes) == 0 {
		return nil
	}
	// The spans are made anew each time, since a consumer may modify what it refuses.
	err := o.next.ConsumeTraces(ctx, changespan.Traces(changes))
	if consumererror.IsPermanent(err) {
		o.telemetry.dropped(ctx, causeRejected, len(changes))
		o.logger.Warn("Change spans were rejected for good", zap.Int("changes", len(changes)), zap.Error(err))
	} else if err != nil {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.keep(ctx, append(changes, o.changes...))
		return fmt.Errorf("%d change spans were refused, and are in the log only: %w", len(changes), err)
	}
	return nil
}

// log writes a change's one line. Users' names are only in its fields, which zap
// escapes.
func (o *outbox) log(c *change.Change) {
	level, message := zap.InfoLevel, "Change detected"
	if c.Recovered {
		message = "Change recovered"
	} else if c.Alarm() {
		level = zap.WarnLevel
	}
	if entry := o.logger.Check(level, message); entry != nil {
		var fields logFields
		_ = c.Visit(&fields) // Only a visitor that sets fields can fail.
		entry.Write(fields...)
	}
}

type logFields []zap.Field

func (f *logFields) String(key string, value *string) {
	if *value != "" {
		*f = append(*f, zap.String(key, *value))
	}
}

func (f *logFields) Optional(key string, value *float64) {
	if *value != 0 {
		f.Float(key, value)
	}
}

func (f *logFields) Float(key string, value *float64) { *f = append(*f, zap.Float64(key, *value)) }
func (f *logFields) Bool(key string, value *bool)     { *f = append(*f, zap.Bool(key, *value)) }
