package cpdconnector

import (
	"context"
	"time"

	"github.com/jonboulle/clockwork"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/connector"
	"go.opentelemetry.io/collector/consumer"

	"github.com/otel-cpd/otel-cpd/connector/cpdconnector/internal/metadata"
)

// NewFactory returns the factory of the cpd connector.
func NewFactory() connector.Factory { return newFactory(clockwork.NewRealClock()) }

func newFactory(clock clockwork.Clock) connector.Factory {
	toLogs := func(_ context.Context, set connector.Settings, _ component.Config, next consumer.Logs) (connector.Traces, error) {
		return &logsConnector{inbox: newInbox(set.Logger), clock: clock, next: next}, nil
	}
	toMetrics := func(_ context.Context, set connector.Settings, cfg component.Config, next consumer.Metrics) (connector.Traces, error) {
		return newMetricsConnector(set, cfg.(*Config), clock, next), nil
	}
	return connector.NewFactory(metadata.Type, defaultConfig,
		connector.WithTracesToLogs(toLogs, metadata.TracesToLogsStability),
		connector.WithTracesToMetrics(toMetrics, metadata.TracesToMetricsStability))
}

func defaultConfig() component.Config {
	return &Config{ActiveFor: 15 * time.Minute, MaxSeries: 1000}
}
