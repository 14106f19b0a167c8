package cpdprocessor

import (
	"context"
	"fmt"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/processor"

	"github.com/otel-cpd/otel-cpd/processor/cpdprocessor/internal/metadata"
)

// NewFactory returns the factory of the cpd processor.
func NewFactory() processor.Factory {
	users := new(storageUsers)
	createTraces := func(ctx context.Context, set processor.Settings, cfg component.Config, next consumer.Traces) (processor.Traces, error) {
		config, ok := cfg.(*Config)
		if !ok {
			return nil, fmt.Errorf("the configuration is a %T, not a *cpdprocessor.Config", cfg)
		}
		return newProcessor(ctx, set, config, next, users)
	}
	return processor.NewFactory(metadata.Type, createDefaultConfig, processor.WithTraces(createTraces, metadata.TracesStability))
}
