package collectortest

import (
	"testing"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

// backend stands where a tracing backend would. It writes spans as
// collector.Output does, and prints log records.
const backend = collector.Output + `
  debug: {verbosity: detailed, sampling_initial: 1000}
service:
  pipelines:
    traces: {receivers: [otlp], exporters: [file]}
    logs: {receivers: [otlp], exporters: [debug]}
`

// InOrder is merged over a configuration whose exporter is otlp_grpc. A queue's
// parallel senders reorder batches by milliseconds, which is minutes of span
// time when traffic is sent as fast as it will go.
const InOrder = `
exporters:
  otlp_grpc:
    sending_queue: {enabled: false}
`

// StartBackend starts a collector that only records what it is sent.
func StartBackend(t *testing.T) *collector.Collector {
	t.Helper()
	return Start(t, collector.Options{Configs: []string{backend}})
}

// Example returns the options that run a file of examples/ in front of the given
// OTLP/gRPC address, with any further configuration merged over it.
func Example(t *testing.T, name, backendAddress string, overlays ...string) collector.Options {
	t.Helper()
	return collector.Options{
		Configs: append([]string{ReadFile(t, "examples/"+name)}, overlays...),
		Env:     []string{"BACKEND=" + backendAddress},
	}
}
