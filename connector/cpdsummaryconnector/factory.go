package cpdsummaryconnector

import (
	"context"
	"fmt"

	"github.com/jonboulle/clockwork"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/connector"
	"go.opentelemetry.io/collector/consumer"

	"github.com/otel-cpd/otel-cpd/connector/cpdsummaryconnector/internal/metadata"
)

// NewFactory returns the factory of the cpd_summary connector.
func NewFactory() connector.Factory { return newFactory(clockwork.NewRealClock()) }

func newFactory(clock clockwork.Clock) connector.Factory {
	create := func(_ context.Context, set connector.Settings, cfg component.Config, next consumer.Traces) (connector.Traces, error) {
		config, ok := cfg.(*Config)
		if !ok {
			return nil, fmt.Errorf("the configuration is a %T, not a *cpdsummaryconnector.Config", cfg)
		}
		return newConnector(set, config, clock, next)
	}
	return connector.NewFactory(metadata.Type, defaultConfig, connector.WithTracesToTraces(create, metadata.TracesToTracesStability))
}
