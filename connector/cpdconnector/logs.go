package cpdconnector

import (
	"context"

	"github.com/jonboulle/clockwork"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/connector/cpdconnector/internal/metadata"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/changespan"
)

// logsConnector writes one event record for each change.
type logsConnector struct {
	component.StartFunc
	component.ShutdownFunc
	*inbox
	clock clockwork.Clock
	next  consumer.Logs
}

// ConsumeTraces hands a refusal back, so that the sender tries again.
func (l *logsConnector) ConsumeTraces(ctx context.Context, traces ptrace.Traces) error {
	arrivals := l.take(traces)
	if len(arrivals) == 0 {
		return nil
	}
	err := l.next.ConsumeLogs(ctx, l.events(arrivals))
	if err != nil {
		l.forget(arrivals)
	}
	return err
}

func (l *logsConnector) events(arrivals []arrival) plog.Logs {
	logs := plog.NewLogs()
	now := pcommon.NewTimestampFromTime(l.clock.Now())
	var scope plog.ScopeLogs
	for i := range arrivals {
		a := &arrivals[i]
		if i == 0 || a.resource != arrivals[i-1].resource {
			resource := logs.ResourceLogs().AppendEmpty()
			a.resource.CopyTo(resource.Resource())
			scope = resource.ScopeLogs().AppendEmpty()
			scope.Scope().SetName(metadata.ScopeName)
		}
		record := scope.LogRecords().AppendEmpty()
		record.SetEventName(changespan.EventName)
		record.SetTimestamp(a.span.EndTimestamp())
		record.SetObservedTimestamp(now)
		record.SetTraceID(a.span.TraceID())
		record.SetSpanID(a.span.SpanID())
		record.Body().SetStr(change.Printable(a.Summary))
		setSeverity(record, &a.Change)
		changespan.PutAttributes(&a.Change, record.Attributes())
	}
	return logs
}

func setSeverity(record plog.LogRecord, c *change.Change) {
	number, text := plog.SeverityNumberInfo, "INFO"
	if c.Alarm() {
		number, text = plog.SeverityNumberWarn, "WARN"
	}
	record.SetSeverityNumber(number)
	record.SetSeverityText(text)
}
