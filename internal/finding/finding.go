// Package finding holds what the detect stage hands to the diagnose stage, and what flows back.
// Times of the type time.Duration are since the origin of the timeline.
package finding

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

// Finding is a change, or the end of one, that has no ID, incident or suspect yet.
type Finding struct {
	change.Change
	// Onset is Time on the timeline. A recovery has the Onset of the change that it ends in Undoes.
	Onset, Undoes time.Duration
	// Found is DetectedTime on the timeline. It should go out at Due, unless it has recovered by then.
	Found, Due time.Duration
	// Cut is the duration beyond which a span shows a change in latency, or 0 if any does.
	Cut histogram.Code
	// MayRecover says that the detector would report the end of this change.
	MayRecover bool
}

// Anchor tells a detector that a change was reported near some services. Related changes usually
// begin together, so it helps to date theirs.
type Anchor struct {
	Services  []change.Service
	Direction change.Direction
	Onset     time.Duration
	// Sharp says that the date is that of a busy count, which is better than that of a queue it fills.
	Sharp bool
}
