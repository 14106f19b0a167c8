package papers

import (
	"fmt"
	"strconv"
)

// Default is the processor with no setting.
func Default() Detector { return Detector{"`{}`", "{}"} }

// Adaptive is the default detector on the scenarios of the 2013 paper. It sees
// every span, and is told nothing about the system.
func Adaptive() Experiment {
	return Experiment{
		Name:      "adaptive",
		Seeds:     Paper2013().Seeds,
		Scenarios: scenarios2013,
		Detectors: []Detector{Default(), {"`{signals: [latency]}`", "signals: [latency]"}},
		Rule:      rule2013,
		Tables:    adaptiveTables,
	}
}

func adaptiveTables(r Result) []Table {
	table := Table{
		Name:    "adaptive",
		Caption: fmt.Sprintf("`adaptive` on the 2013 scenarios, by estimated moment, %s.", r.Seeds),
		Header:  []string{"`cpd:`", "scenario", "changes", "found / wrong reports", "all reports", "median delay", "95th percentile"},
	}
	for _, d := range r.Detectors {
		for _, scenario := range r.Scenarios {
			scores := r.Scores(scenario, d)
			reports := Mean(scores, func(s Score) float64 { return float64(s.Reports) })
			table.Rows = append(table.Rows, []string{
				d.Label, "`" + scenario + "`", strconv.Itoa(len(r.Trials[scenario][d][0].Run.Changes)),
				counts(scores), fmt.Sprintf("%.1f", reports.Mean), delay(scores, 0.5), delay(scores, 0.95),
			})
		}
	}
	return []Table{table}
}
