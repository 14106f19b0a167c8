package papers

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
	"github.com/otel-cpd/otel-cpd/testbed/collector"
	"github.com/otel-cpd/otel-cpd/testbed/collectortest"
)

// The tables come from the processor alone. The built collector, fed over OTLP,
// must report the same.
func TestCollectorAgrees(t *testing.T) {
	d := Bayesian2013()
	trials, err := Trials(webservicesim.Significant, Seeds{1, 1}, d)
	require.NoError(t, err)
	want := trials[d][0]

	config := "processors:\n  cpd:" + strings.ReplaceAll(d.YAML, "\n", "\n    ")
	c := collectortest.Start(t, collector.Options{Configs: []string{collector.Pipeline, config}})
	for batch := range want.Run.Batches() {
		collectortest.Send(t, c, batch.Traces)
	}
	got := Trial{Run: want.Run, Reports: collectortest.Finish(t, c)}

	assert.Empty(t, rule2013(d).Score(got).Missed)
	require.Len(t, got.Reports, len(want.Reports))
	for i, report := range got.Reports {
		assert.Equal(t, want.Reports[i].Time, report.Time)
		assert.Equal(t, want.Reports[i].Summary, report.Summary)
	}
}
