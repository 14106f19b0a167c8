package cpdsummaryconnector

import (
	"errors"

	"go.opentelemetry.io/collector/component"

	"github.com/otel-cpd/otel-cpd/processor/cpdprocessor"
)

// Config has the settings of the cpd processor, so that both tiers can be given the same.
type Config struct {
	cpdprocessor.Config `mapstructure:",squash"`

	_ struct{} // Prevents unkeyed literals.
}

func defaultConfig() component.Config {
	return &Config{Config: *cpdprocessor.NewFactory().CreateDefaultConfig().(*cpdprocessor.Config)}
}

// Validate reports the settings that only the central collector can have. The Collector validates the rest by itself.
func (c *Config) Validate() error {
	if c.Merge || c.Storage != nil {
		return errors.New("merge or storage is set: they belong to the central collector's cpd processor, since this connector keeps no baselines")
	}
	return nil
}
