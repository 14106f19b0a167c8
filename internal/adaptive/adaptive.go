// Package adaptive is the default detector. It compares the recent past of each
// series with a baseline that it learns, and finds a change only where three
// things hold: the Bayes factor is decisive even if the series wandered as much
// as it usually does, the change outlasts a pause, and it is large enough to
// matter. docs/adaptive.md explains the method.
//
// Nothing here is safe for concurrent use. Times are durations since the origin
// of the engine's timeline.
package adaptive

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

// Name is the detector's name in the configuration and in changes.
const Name = "adaptive"

// Settings says how much it takes for a change to be reported.
type Settings struct {
	// Evidence is the least log Bayes factor, among 30 series.
	Evidence float64
	// Pause is the longest slowdown that counts as a single accident.
	Pause time.Duration
	// Burst is how long a change in a count has to last.
	Burst time.Duration
	// Witnesses is how many requests a change that is no alarm has to touch before it
	// is worth telling.
	Witnesses float64
	// Stalls lets two separate stalls in call overhead count as a change.
	Stalls bool

	// LatencyRatio is the least factor on the median. The tail needs its square.
	LatencyRatio float64
	// Latency is the least difference in latency.
	Latency time.Duration
	// ErrorRate is the least difference in the share of spans that fail.
	ErrorRate float64
	// RateRatio is the least factor on a rate, or on calls per request.
	RateRatio float64
	// MixShare is the least share of the requests that has to move.
	MixShare float64
}

// Preset returns the settings for a sensitivity of "low", "medium" or "high".
//
// Medium's evidence comes from a budget for false alarms: 30 series offer somewhat under
// e¹² separate chances a day, so that is under one a day before the floors on size have
// their say.
func Preset(sensitivity string) (Settings, bool) {
	settings, ok := map[string]Settings{
		"low": {
			Evidence: 18, Pause: 8 * time.Second, Burst: time.Minute, Witnesses: 1000,
			LatencyRatio: 1.75, Latency: 10 * time.Millisecond, ErrorRate: 0.04, RateRatio: 2.5, MixShare: 0.2,
		},
		"medium": {
			Evidence: 12, Pause: 5500 * time.Millisecond, Burst: 30 * time.Second, Witnesses: 300, Stalls: true,
			LatencyRatio: 1.25, Latency: 3 * time.Millisecond, ErrorRate: 0.01, RateRatio: 1.5, MixShare: 0.1,
		},
		"high": {
			Evidence: 9, Pause: 3 * time.Second, Burst: 20 * time.Second, Witnesses: 50, Stalls: true,
			LatencyRatio: 1.12, Latency: 500 * time.Microsecond, ErrorRate: 0.005, RateRatio: 1.25, MixShare: 0.05,
		},
	}[sensitivity]
	return settings, ok
}

// Judge holds the settings, and the scratch space that tests of any series
// reuse. Each goroutine needs its own.
type Judge struct {
	Settings

	crowd  float64 // what the number of series adds to Evidence
	series int
	// Surroundings is that of the series under test.
	Surroundings
	// Shape is that of the series under test.
	Shape
	ratio histogram.Code // LatencyRatio as a distance

	cdf     histogram.CDF
	samples []sample
	subset  []sample
	trials  []trial
	floats  []float64
	codes   []histogram.Code
}

// Surroundings is what has been going on in and near a series' service.
type Surroundings struct {
	// Rose and Fell are when the latest changes up and down began, or 0.
	Rose, Fell time.Duration
	// LoadMoved is when the service's request rate last changed.
	LoadMoved time.Duration
	// Loaded says that the service's requests have risen, and not recovered, and Unloading
	// that their recovery is about to be found.
	Loaded, Unloading bool
}

// NewJudge returns a Judge with the given settings.
func NewJudge(settings Settings) Judge {
	return Judge{Settings: settings, ratio: histogram.FromNats(math.Log(settings.LatencyRatio))}
}

// SetSeries tells the Judge how many series are being watched. The budget for false
// alarms is the operator's, so the more series share it, the more evidence each needs.
func (j *Judge) SetSeries(series int) {
	const typical, fewest = 30, 10
	if series != j.series {
		j.series, j.crowd = series, math.Log(float64(max(series, fewest))/typical)
	}
}

// bar returns the least log Bayes factor for the series under test.
func (j *Judge) bar() float64 {
	if j.Call > 0 {
		return j.Evidence // Overheads are few, and quiet.
	}
	return j.Evidence + j.crowd
}

// zeros returns n zeros of scratch space, good until the next call.
func (j *Judge) zeros(n int) []float64 {
	j.floats = append(j.floats[:0], make([]float64, n)...)
	return j.floats
}

// Onset is when a change began, with its 95% interval.
type Onset struct {
	At, Low, High time.Duration
}

// Finding is a change, or the end of one, in a series that the caller knows.
type Finding struct {
	Signal    change.Signal
	Direction change.Direction
	Onset     Onset

	Before, After float64
	Unit, Measure string
	Score         float64

	// Recovered says that the change that began at Ends is over.
	Recovered bool
	Ends      time.Duration

	// Rate is how many requests a second the change touches.
	Rate float64
	// Hold is how long it has to last to be more than routine.
	Hold time.Duration
	// Wait is how long the requests that it touches hang, or hung, if they do.
	Wait time.Duration

	// Operation is set when a change in a service's traffic is confined to it.
	Operation string
	// Explanation is the attribute value that the change is concentrated in.
	Explanation Value
	// Cut is the duration beyond which a span is affected by a latency change.
	Cut histogram.Code
}

// Due returns when a finding is worth telling, if it has not recovered by then. An
// alarm is at once. Anything else can wait until it has touched enough requests,
// which spares the reader the lulls of thin traffic.
func (s *Settings) Due(f *Finding) time.Duration {
	witnesses, longestWait := s.Witnesses, 6*time.Minute
	if f.Signal != change.Latency && f.Signal != change.Errors {
		longestWait = longestCountWait
	}
	switch {
	case f.Recovered, f.Direction == change.Up && (f.Signal == change.Latency || f.Signal == change.Errors):
		return f.Onset.At
	case f.Signal == change.Rate && f.After == 0:
		witnesses /= 2
	}
	return f.Onset.At + max(f.Hold, time.Duration(min(witnesses/f.Rate, longestWait.Seconds())*float64(time.Second)))
}

// side is +1 for a rise and -1 for a fall.
type side int8

const (
	rise side = 1
	fall side = -1
)

func (s side) direction() change.Direction {
	if s == rise {
		return change.Up
	}
	return change.Down
}

const (
	// maxOpen is how many changes of one signal may await their recovery.
	maxOpen = 3
	// openFor is how long a change may await its recovery. It is shorter for an
	// improvement: losing one that has lasted is a regression, not a recovery.
	openFor            = 6 * time.Hour
	improvementOpenFor = 20 * time.Minute
	// settling is how long a change may go on growing before that is news.
	settling = 90 * time.Second
)

// lapsed reports whether a change in latency or errors has become the norm.
func lapsed(s side, onset, now time.Duration) bool {
	return now-onset > openFor || (s == fall && now-onset > improvementOpenFor)
}

// push adds to a stack of open changes, and forgets the oldest when it is full.
func push[T openLatency | openErrors | openCount](stack []T, open T) []T {
	if len(stack) == maxOpen {
		stack = append(stack[:0], stack[1:]...)
	}
	return append(stack, open)
}
