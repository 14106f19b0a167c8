//go:build integration

package integration

import (
	"fmt"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
	"github.com/otel-cpd/otel-cpd/testbed/collectortest"
)

const secondExporter = `
exporters:
  otlp_http: {endpoint: %q, compression: none, sending_queue: {enabled: false}, retry_on_failure: {enabled: false}}
service:
  pipelines:
    traces: {exporters: [file, otlp_http]}
`

func TestARefusingExporterNeitherFloodsAnotherNorFailsAReload(t *testing.T) {
	server := httptest.NewServer(&flakyBackend{down: true, taken: map[pcommon.SpanID]bool{}})
	defer server.Close()
	c := collectortest.Start(t, collector.Options{Configs: []string{collector.Pipeline, fmt.Sprintf(secondExporter, server.URL)}})
	for _, batch := range collectortest.Slowdown(t).All() {
		require.Error(t, c.Send(t.Context(), batch))
	}
	changes, err := c.Changes()
	require.NoError(t, err)
	copies := map[string]int{}
	for _, found := range changes {
		copies[found.ID]++
		require.LessOrEqual(t, copies[found.ID], 20)
	}
	require.NotEmpty(t, copies)

	require.NoError(t, c.Reload(t.Context()))
	assert.Contains(t, c.Log(), "never delivered")
	require.NoError(t, c.Stop())
}
