// Package published runs the published change-point methods over streams of
// requests.
package published

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

func Names() []string {
	return []string{"bic", "bhattacharyya", "kullback_leibler", "lin_wong", "modified_lin_wong", "gibbs", "mean_difference"}
}

func Signals(name string) []change.Signal {
	switch name {
	case "bhattacharyya", "kullback_leibler":
		return change.Signals()
	case "mean_difference":
		return []change.Signal{change.Rate}
	}
	return []change.Signal{change.Latency, change.Errors, change.Mix, change.Flow}
}

type Observation struct {
	Subject  change.Subject
	End      time.Time
	Duration time.Duration
	Failed   bool
	Weight   float64
}

type Transition struct {
	From, To change.Subject
	End      time.Time
	Failed   bool
}

type Detector struct{}

func New(string, []change.Signal, Settings) (*Detector, error) { return &Detector{}, nil }
func (*Detector) Observe(Observation)                          {}
func (*Detector) Transit(Transition)                           {}
func (*Detector) Advance(time.Time) []change.Change            { return nil }
func (*Detector) Skip(time.Time)                               {}
func (*Detector) Forget(change.Subject)                        {}
func (*Detector) Judged() int                                  { return 0 }
func (*Detector) Start()                                       {}
func (*Detector) Close() []change.Change                       { return nil }
