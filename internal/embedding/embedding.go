// Package embedding lets this module's own programs run the processor on span time
// alone, without adding to the processor's public API.
package embedding

import (
	"go.opentelemetry.io/collector/component"

	"github.com/otel-cpd/otel-cpd/internal/engine"
)

// Host is a component.Host that is not a collector. A processor started on one runs
// no goroutines, reads no wall clock and uses no storage.
type Host interface {
	component.Host
	// Tap returns the engine's Settings.Tap, which may be nil.
	Tap() func(engine.Sample)
	// Attach is given the processor's engine.
	Attach(*engine.Engine)
}
