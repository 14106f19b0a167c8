package cpdprocessor

import (
	"context"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/otel-cpd/otel-cpd/internal/engine"
)

const (
	// stallAfter is how long the input may be quiet before that is a stall, and
	// drainTime how long senders then get to empty their queues.
	stallAfter = 10 * time.Second
	drainTime  = 30 * time.Second
	// The input is reviewed every reviewEvery, and warned of at most every warnEvery.
	reviewEvery = 10 * time.Second
	warnEvery   = 5 * time.Minute
)

// watch is the state of all that goes by the wall clock. Only tick uses it.
type watch struct {
	spans   int64     // at the last tick
	arrived time.Time // when that last rose
	flowing time.Time // when it rose after a stall, or for the first time
	stalled time.Time // when the engine was last told of a stall

	reviewed, warned time.Time
	stats            engine.Stats // at the last review
}

// tick runs every second. Detection follows span time; the wall clock is only for
// noticing that nothing arrives, and for chores.
func (p *cpdProcessor) tick(ctx context.Context, now time.Time) {
	defer func() {
		if cause := recover(); cause != nil {
			p.telemetry.failed(p.logger, fmt.Sprint(cause), 0)
		}
	}()
	e, w := p.engine.Load(), &p.watch
	stats := e.Stats()
	quiet := now.Sub(w.arrived)
	switch {
	case stats.Spans != w.spans:
		if quiet >= stallAfter {
			w.flowing = now
		} else if now.Sub(w.flowing) >= drainTime {
			e.Flowing()
		}
		w.spans, w.arrived = stats.Spans, now
	case w.spans > 0 && quiet >= stallAfter && now.Sub(w.stalled) >= stallAfter/2:
		w.stalled = now
		p.outbox.add(ctx, e.Stalled(quiet))
	}
	p.outbox.send(ctx)
	p.store.saveIfDue(ctx, e, stats.Spans, now)
	if now.Sub(w.reviewed) >= reviewEvery {
		p.review(ctx, stats, now)
	}
}

// review warns of what the operator would otherwise mistake for quiet.
func (p *cpdProcessor) review(ctx context.Context, stats engine.Stats, now time.Time) {
	w := &p.watch
	last := w.stats
	w.reviewed, w.stats = now, stats
	if held := stats.Held - last.Held; held > 0 {
		p.telemetry.dropped(ctx, causeStorm, int(held))
		p.logger.Warn("Too many changes at once: some were not reported", zap.Int64("changes", held))
	}
	if now.Sub(w.warned) < warnEvery {
		return
	}
	var skipped int64
	var reasons []zap.Field
	for reason := range engine.Reasons {
		if n := stats.Skipped[reason.String()] - last.Skipped[reason.String()]; n > 0 && reason != engine.Excluded {
			skipped, reasons = skipped+n, append(reasons, zap.Int64(reason.String(), n))
		}
	}
	switch measured := stats.Measured - last.Measured; {
	case skipped > measured:
		w.warned = now
		p.logger.Warn("Most spans are passed on without being measured, so changes may be missed", append(reasons, zap.Int64("measured", measured))...)
	case stats.Folded-last.Folded > measured/10:
		w.warned = now
		p.logger.Warn("Many span names have no series of their own: take IDs out of span names, or raise max_series",
			zap.Int("series", stats.Series), zap.Int("max_series", p.config.MaxSeries))
	}
}
