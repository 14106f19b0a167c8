package collectortest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
)

// Traffic is one run of a simulated scenario.
type Traffic struct{ *webservicesim.Run }

// Simulate prepares a run of the named scenario.
func Simulate(t *testing.T, name string, opts webservicesim.Options) Traffic {
	t.Helper()
	scenario, err := webservicesim.Lookup(name)
	require.NoError(t, err)
	return Traffic{scenario.Run(opts)}
}

// Slowdown returns the traffic of a shop in which one service slows down, which
// is its Fault, and later recovers.
func Slowdown(t *testing.T) Traffic {
	t.Helper()
	return Simulate(t, webservicesim.Slowdown, webservicesim.Options{})
}

// Fault returns the first true change.
func (t Traffic) Fault() webservicesim.Change { return t.Changes[0] }

// All returns every batch.
func (t Traffic) All() []ptrace.Traces { return t.Between(t.Start, t.End.Add(time.Hour)) }

// Between returns the batches that are sent from one time until before another.
func (t Traffic) Between(from, until time.Time) []ptrace.Traces {
	var batches []ptrace.Traces
	for batch := range t.Batches() {
		if !batch.Time.Before(until) {
			break
		}
		if !batch.Time.Before(from) {
			batches = append(batches, batch.Traces)
		}
	}
	return batches
}
