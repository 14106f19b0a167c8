package papers

import (
	"fmt"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
)

// tolerance2011 is the paper's "no later than 1 second".
const tolerance2011 = time.Second

// config2011 has the paper's windows of 1 s, which move in steps of 0.1 s.
const config2011 = `
detector: %s
signals: [mix]
published: {window: 10, threshold: %g, interval: 100ms}
`

// shareRow is a detector with its published share of changes found and share
// of wrong reports.
type shareRow struct {
	Detector
	good, bad float64
}

func (r shareRow) published() string { return fmt.Sprintf("%.2f / %.2f", r.good, r.bad) }

// rows2011 has the means of the paper's table 1.
func rows2011() []shareRow {
	detector := func(name string, threshold float64) Detector {
		return Detector{fmt.Sprintf("`%s`, σ = %g", name, threshold), fmt.Sprintf(config2011, name, threshold)}
	}
	return []shareRow{
		{detector("bhattacharyya", 0.01), 0.96, 0.12},
		{detector("lin_wong", 0.01), 0.95, 0.15},
		{detector("modified_lin_wong", 0.0001), 0.96, 0.14},
		{detector("kullback_leibler", 0.015), 0.69, 0.48},
	}
}

// Paper2011 is the experiment of Rygielski and Tomczak (2011), on the mix of
// requests.
func Paper2011() Experiment {
	e := Experiment{
		Name:      "2011",
		Seeds:     Seeds{1, 100},
		Scenarios: []string{webservicesim.Mix},
		Rule:      func(Detector) Rule { return Rule{Estimated, tolerance2011} },
		Tables:    tables2011,
	}
	for _, row := range rows2011() {
		e.Detectors = append(e.Detectors, row.Detector)
	}
	return e
}

func tables2011(r Result) []Table {
	table := Table{
		Name:    "2011",
		Caption: fmt.Sprintf("Table 1 of 2011, `mix`: share of changes found / share of reports that are wrong, %s.", r.Seeds),
		Header:  []string{"detector", "paper", "ours, by estimated moment", "ours, by moment of report", "median delay"},
	}
	for _, row := range rows2011() {
		estimated := r.Scores(webservicesim.Mix, row.Detector)
		reported := Rule{Reported, tolerance2011}.Scores(r.Trials[webservicesim.Mix][row.Detector])
		table.Rows = append(table.Rows, []string{row.Label, row.published(), shares(estimated), shares(reported), delay(estimated, 0.5)})
	}
	return []Table{table}
}
