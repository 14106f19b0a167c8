package cpdprocessor

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/synthetic"
)

// singles returns each span in a batch of its own, as an SDK without batching sends them.
func singles(batches []ptrace.Traces) (each []ptrace.Traces) {
	for _, batch := range batches {
		for _, span := range sliceOf(batch).All() {
			one := ptrace.NewTraces()
			resource := one.ResourceSpans().AppendEmpty()
			resourceOf(batch).CopyTo(resource.Resource().Attributes())
			span.MoveTo(resource.ScopeSpans().AppendEmpty().Spans().AppendEmpty())
			each = append(each, one)
		}
	}
	slices.SortStableFunc(each, func(a, b ptrace.Traces) int { return cmp.Compare(sentAt(a), sentAt(b)) })
	return each
}

// every has all pods send together, with their spans in the order of their starts.
func every(period time.Duration) damage {
	return func(batches []ptrace.Traces) (sent []ptrace.Traces) {
		for rest := singles(batches); len(rest) > 0; {
			n := slices.IndexFunc(rest, func(b ptrace.Traces) bool { return sentAt(b)/period > sentAt(rest[0])/period })
			if n < 0 {
				n = len(rest)
			}
			slices.SortStableFunc(rest[:n], func(a, b ptrace.Traces) int {
				return cmp.Compare(sliceOf(a).At(0).StartTimestamp(), sliceOf(b).At(0).StartTimestamp())
			})
			sent, rest = append(sent, oneResourcePerPod(rest[:n])...), rest[n:]
		}
		return sent
	}
}

func TestBatchingChangesNothing(t *testing.T) {
	for name, send := range map[string]damage{
		"one span": singles, "1 s": every(time.Second), "14 s": every(14 * time.Second), "a minute": every(minute), "all at once": every(time.Hour),
	} {
		system := synthetic.Shop(1,
			fault{From: 2 * minute, Service: "cart", Network: 300 * time.Millisecond},
			fault{From: 2 * minute, Service: "cart", Calls: 4, Database: 0.9},
			fault{From: 2 * minute, Service: "search", Silent: true})
		assert.ElementsMatch(t, []string{"web → cart latency up", "web GET /cart latency up", "cart GetCart flow up", "cart GetCart latency up", "search rate down"},
			headlines(start(t, setup{}).feed(send(traffic(system, 4*minute))...)), name)
	}
}
