// Package changespan writes changes as spans and as marks on spans, and reads
// change spans back.
package changespan

import (
	"crypto/sha256"
	"fmt"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

const (
	// ServiceName is the service.name of every change span.
	ServiceName = "cpd"
	// ScopeName is the instrumentation scope of every change span.
	ScopeName = "github.com/otel-cpd/otel-cpd/processor/cpdprocessor"
	// KeyChanged is true on marked spans.
	KeyChanged = "cpd.changed"
	// EventName names the event on the first span marked for a change.
	EventName = "cpd.change"
	// KeyExample is "before" or "after" on each link of a change span.
	KeyExample = "cpd.example"

	exampleBefore = "before"
	exampleAfter  = "after"
)

// Traces returns one span for each change, each in a trace of its own.
func Traces(changes []change.Change) ptrace.Traces {
	traces := ptrace.NewTraces()
	resource := traces.ResourceSpans().AppendEmpty()
	resource.Resource().Attributes().PutStr("service.name", ServiceName)
	scope := resource.ScopeSpans().AppendEmpty()
	scope.Scope().SetName(ScopeName)
	for i := range changes {
		write(&changes[i], scope.Spans().AppendEmpty())
	}
	return traces
}

// write fills a span that runs from the start of the change to its detection.
// Its IDs follow from the change's, so a span sent twice is the same span.
func write(c *change.Change, span ptrace.Span) {
	sum := sha256.Sum256([]byte(c.ID))
	span.SetTraceID(pcommon.TraceID(sum[:16]))
	span.SetSpanID(pcommon.SpanID(sum[16:24]))
	span.SetName(Name(c))
	span.SetKind(ptrace.SpanKindInternal)
	span.SetStartTimestamp(pcommon.NewTimestampFromTime(c.Time))
	span.SetEndTimestamp(max(pcommon.NewTimestampFromTime(c.DetectedTime), span.StartTimestamp()))
	PutAttributes(c, span.Attributes())
	addLinks(span, exampleBefore, c.ExamplesBefore)
	addLinks(span, exampleAfter, c.ExamplesAfter)
}

func addLinks(span ptrace.Span, side string, examples []change.SpanRef) {
	for _, example := range examples {
		link := span.Links().AppendEmpty()
		link.SetTraceID(example.TraceID)
		link.SetSpanID(example.SpanID)
		link.Attributes().PutStr(KeyExample, side)
	}
}

// Name returns a change span's name, such as "cart: latency up". It leaves the
// operation out, so that a backend's list of names stays short and sorts by
// service.
func Name(c *change.Change) string {
	movement := string(c.Direction)
	if c.Recovered {
		movement = "recovered"
	}
	return fmt.Sprintf("%s: %s %s", change.Printable(c.Service.Name), c.Signal, movement)
}

// Is reports whether span is a change span. Marked spans are not.
func Is(span ptrace.Span) bool {
	_, ok := span.Attributes().Get(change.KeySignal)
	return ok
}

// Read returns the change that a change span holds.
func Read(span ptrace.Span) (change.Change, error) {
	var c change.Change
	if err := c.Visit(reader{span.Attributes()}); err != nil {
		return c, fmt.Errorf("change span %s: %w", span.SpanID(), err)
	}
	for _, link := range span.Links().All() {
		example := change.SpanRef{TraceID: link.TraceID(), SpanID: link.SpanID()}
		if side, ok := link.Attributes().Get(KeyExample); ok && side.Str() == exampleBefore {
			c.ExamplesBefore = append(c.ExamplesBefore, example)
		} else {
			c.ExamplesAfter = append(c.ExamplesAfter, example)
		}
	}
	return c, nil
}

// Mark marks span as affected by c, and adds the change event if first is set.
// It reports false, and does nothing, if the span has a mark already.
func Mark(span ptrace.Span, c *change.Change, first bool) bool {
	attributes := span.Attributes()
	for _, key := range []string{KeyChanged, change.KeyID} {
		if _, taken := attributes.Get(key); taken {
			return false
		}
	}
	attributes.PutBool(KeyChanged, true)
	attributes.PutStr(change.KeyID, c.ID)
	if first {
		event := span.Events().AppendEmpty()
		event.SetName(EventName)
		event.SetTimestamp(span.EndTimestamp())
		PutAttributes(c, event.Attributes())
	}
	return true
}
