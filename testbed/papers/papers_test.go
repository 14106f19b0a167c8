package papers

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
)

// These tests run the first few seeds of each table, and fail if the detection
// rates fall. Unless a bound is a published figure or a target, it lies a little
// beyond what those seeds give.

func runSubset(t *testing.T, e Experiment, seeds int, scenarios ...string) Result {
	t.Helper()
	e.Seeds.Count, e.Scenarios = seeds, scenarios
	results, err := Run(e)
	require.NoError(t, err)
	return results[0]
}

func assertCounts(t *testing.T, r Result, d Detector, found, wrong float64) {
	t.Helper()
	scores := r.Scores(r.Scenarios[0], d)
	t.Log(d.Label, r.Scenarios[0], counts(scores))
	assert.GreaterOrEqual(t, Mean(scores, Score.Found).Mean, found, "changes found by %s", d.Label)
	assert.LessOrEqual(t, Mean(scores, Score.WrongReports).Mean, wrong, "wrong reports of %s", d.Label)
}

func TestPaper2013(t *testing.T) {
	// The bounds are in the order of rows2013.
	for _, c := range []struct {
		scenario     string
		seeds        int
		found, wrong [5]float64
	}{
		{webservicesim.Slight, 5, [5]float64{3.6, 2.6, 3.8, 4, 2.6}, [5]float64{1.2, 0.6, 2.2, 2.4, 0.4}},
		{webservicesim.Significant, 5, [5]float64{4.8, 4.8, 4.8, 4.8, 4.8}, [5]float64{0.4, 0.4, 0.6, 0.6, 0.2}},
		{webservicesim.Failure, 10, [5]float64{1.3, 0.9, 1.6, 1.6, 1.1}, [5]float64{0.4, 0.2, 0.9, 1, 0.3}},
	} {
		t.Run(c.scenario, func(t *testing.T) {
			r := runSubset(t, Paper2013(), c.seeds, c.scenario)
			for i, d := range r.Detectors {
				assertCounts(t, r, d, c.found[i], c.wrong[i])
			}
		})
	}
}

func TestAdaptive(t *testing.T) {
	e := Adaptive()
	e.Detectors = []Detector{Default()}
	for _, c := range []struct {
		scenario     string
		seeds        int
		found, wrong float64
	}{
		{webservicesim.Slight, 3, 4.8, 0},
		{webservicesim.Significant, 5, 5, 0.2},
		{webservicesim.Failure, 10, 1.8, 0.1},
		{webservicesim.Steady, 3, 0, 0},
	} {
		t.Run(c.scenario, func(t *testing.T) {
			assertCounts(t, runSubset(t, e, c.seeds, c.scenario), Default(), c.found, c.wrong)
		})
	}
}

func TestPaper2011(t *testing.T) {
	r := runSubset(t, Paper2011(), 4, webservicesim.Mix)
	for _, row := range rows2011() {
		scores := r.Scores(webservicesim.Mix, row.Detector)
		t.Log(row.Label, shares(scores))
		assert.GreaterOrEqual(t, Mean(scores, Score.Good).Mean, 0.9, row.Label)
		assert.LessOrEqual(t, Mean(scores, Score.Bad).Mean, row.bad, row.Label)
	}
}

func TestPaper2012(t *testing.T) {
	all := rows2012()
	rows := []row2012{all[0], all[4], all[8]} // each method and each L once
	e := Paper2012()
	e.Detectors = []Detector{rows[0].Detector, rows[1].Detector, rows[2].Detector}
	r := runSubset(t, e, 25, webservicesim.Rates)
	for _, row := range rows {
		scores := r.Scores(webservicesim.Rates, row.Detector)
		t.Log(row.Label, shares(scores))
		assert.InDelta(t, row.good, Mean(scores, Score.Good).Mean, 0.07, "Good of %s", row.Label)
		assert.InDelta(t, row.bad, Mean(scores, Score.Bad).Mean, 0.07, "Bad of %s", row.Label)
		assert.Positive(t, Mean(r.Trials[webservicesim.Rates][row.Detector], saving).Mean, "Difference of %s", row.Label)
	}
}

func TestDetectorsDoNotAffectEachOther(t *testing.T) {
	detectors := slices.Concat(Adaptive().Detectors, Paper2013().Detectors)
	together, err := Trials(webservicesim.Failure, Seeds{1, 1}, detectors...)
	require.NoError(t, err)
	for _, d := range detectors[1:4] {
		alone, err := Trials(webservicesim.Failure, Seeds{1, 1}, d)
		require.NoError(t, err)
		require.NotEmpty(t, alone[d][0].Reports, d.Label)
		assert.Equal(t, alone[d][0].Reports, together[d][0].Reports, d.Label)
	}
}
