package papers

import (
	"fmt"
	"io"
	"slices"
)

// Experiment is some detectors on some scenarios, and the tables made of that.
type Experiment struct {
	Name string
	// Seeds are those of the documented tables.
	Seeds     Seeds
	Scenarios []string
	Detectors []Detector
	// Rule is the one by which a detector's mistakes are listed.
	Rule   func(Detector) Rule
	Tables func(Result) []Table
}

// Experiments lists every experiment.
func Experiments() []Experiment {
	return []Experiment{Paper2013(), Adaptive(), Paper2011(), Paper2012()}
}

// Result is an experiment that was run.
type Result struct {
	Experiment
	// Trials is by scenario, and then by detector.
	Trials map[string]map[Detector][]Trial
}

// Run runs experiments. Those that have a scenario and its seeds in common
// share its simulation.
func Run(experiments ...Experiment) ([]Result, error) {
	type runs struct {
		scenario string
		seeds    Seeds
	}
	detectors := map[runs][]Detector{}
	for _, e := range experiments {
		for _, scenario := range e.Scenarios {
			key := runs{scenario, e.Seeds}
			detectors[key] = slices.Concat(detectors[key], e.Detectors)
		}
	}
	done := map[runs]map[Detector][]Trial{}
	var results []Result
	for _, e := range experiments {
		result := Result{e, map[string]map[Detector][]Trial{}}
		for _, scenario := range e.Scenarios {
			key := runs{scenario, e.Seeds}
			if done[key] == nil {
				trials, err := Trials(scenario, e.Seeds, detectors[key]...)
				if err != nil {
					return nil, err
				}
				done[key] = trials
			}
			result.Trials[scenario] = done[key]
		}
		results = append(results, result)
	}
	return results, nil
}

// Scores judges a detector on a scenario by the experiment's rule.
func (r Result) Scores(scenario string, d Detector) []Score {
	return r.Rule(d).Scores(r.Trials[scenario][d])
}

// WriteMistakes lists each missed change and each wrong report, with times in
// seconds since the start of the run.
func (r Result) WriteMistakes(w io.Writer) {
	for _, d := range r.Detectors {
		for _, scenario := range r.Scenarios {
			for _, t := range r.Trials[scenario][d] {
				score, start := r.Rule(d).Score(t), t.Run.Start
				where := fmt.Sprintf("%s: %s seed %d", d.Label, scenario, t.Seed)
				for _, c := range score.Missed {
					fmt.Fprintf(w, "%s: missed %.1f s: %s\n", where, c.Time.Sub(start).Seconds(), c.Description)
				}
				for _, c := range score.Wrong {
					fmt.Fprintf(w, "%s: wrong %.1f s, reported at %.1f s: %s %s: %s\n",
						where, c.Time.Sub(start).Seconds(), c.DetectedTime.Sub(start).Seconds(), c.Kind, c.Signal, c.Summary)
				}
			}
		}
	}
}
