package published

import "time"

// Settings tunes a method. The zero value gives each method its own defaults.
// The caller validates them.
type Settings struct {
	// Window is the papers' L, in intervals. For rate and mix it is the length
	// of each of two adjacent windows; for the other signals, and for gibbs, it
	// is the length of the one window that is split.
	Window int
	// Threshold is the papers' σ. When it is set, it alone decides. When it is
	// nil the paper's value applies, and a change must also stand out from the
	// series' own noise.
	Threshold *float64
	// Interval is the span time that makes one observation.
	Interval time.Duration
	// LatencyBins holds the rising edges between latency bins. Without them
	// each series learns its own.
	LatencyBins []time.Duration
	// LatencyPrior has one weight per latency bin. ErrorsPrior has two: for
	// success and for failure.
	LatencyPrior, ErrorsPrior Prior
}

// Prior holds the positive Dirichlet parameters of the distributions before and
// after a change. One that is empty is uniform.
type Prior struct {
	Before, After []float64
}
