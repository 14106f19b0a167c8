package cpdprocessor

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/engine"
	"github.com/otel-cpd/otel-cpd/internal/spanread"
)

func (c *Config) engineSettings() engine.Settings {
	tuning, _ := adaptive.Preset(c.Sensitivity) // Validate checks it.
	tuning.Latency = cmp.Or(c.MinChange.Latency, tuning.Latency)
	tuning.LatencyRatio = cmp.Or(c.MinChange.LatencyRatio, tuning.LatencyRatio)
	tuning.ErrorRate = cmp.Or(c.MinChange.ErrorRate, tuning.ErrorRate)
	tuning.RateRatio = cmp.Or(c.MinChange.RateRatio, tuning.RateRatio)
	settings := engine.Settings{
		Detector: c.Detector, Adaptive: tuning, Published: c.Published.settings(), ExplainBy: c.ExplainBy, MaxSeries: c.MaxSeries,
	}
	for _, signal := range c.Signals {
		settings.Signals = append(settings.Signals, change.Signal(signal))
	}
	return settings
}

func (c *Config) readerSettings() (spanread.Settings, error) {
	settings := spanread.Settings{Dimensions: c.Dimensions, ExplainBy: c.ExplainBy}
	for i := range c.Exclude {
		rule, err := c.Exclude[i].rule()
		if err != nil {
			return settings, fmt.Errorf("exclude::%d: %w", i, err)
		}
		settings.Exclude = append(settings.Exclude, rule)
	}
	return settings, nil
}

// scope describes the settings under which stored baselines would mean something
// else. It is stored, so the same settings must give the same text in every release.
func (c *Config) scope() string {
	var rules []string
	for _, rule := range c.Exclude {
		rules = append(rules, fmt.Sprintf("%q %q %q", rule.Service, rule.Operation, rule.Attributes))
	}
	slices.Sort(rules)
	return fmt.Sprintf("detector %s, signals %v, dimensions %q, exclude %v", c.Detector, slices.Sorted(slices.Values(c.Signals)), c.Dimensions, rules)
}
