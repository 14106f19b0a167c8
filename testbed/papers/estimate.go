package papers

import (
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"
)

// Estimate is a mean over seeds, with its standard error.
type Estimate struct{ Mean, StdErr float64 }

func (e Estimate) String() string { return e.digits(2) }

func (e Estimate) digits(n int) string { return fmt.Sprintf("%.*f ± %.*f", n, e.Mean, n, e.StdErr) }

// Mean estimates the mean of a measure of one run.
func Mean[T Score | Trial](runs []T, measure func(T) float64) Estimate {
	values := make([]float64, len(runs))
	for i, run := range runs {
		values[i] = measure(run)
	}
	if len(values) < 2 {
		return Estimate{Mean: stat.Mean(values, nil)}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	return Estimate{mean, stat.StdErr(deviation, float64(len(values)))}
}

// Scores judges each trial.
func (r Rule) Scores(trials []Trial) []Score {
	scores := make([]Score, len(trials))
	for i, t := range trials {
		scores[i] = r.Score(t)
	}
	return scores
}

// delay formats a quantile of the delays of all the changes found.
func delay(scores []Score, quantile float64) string {
	var all []time.Duration
	for _, s := range scores {
		all = append(all, s.Delays...)
	}
	if len(all) == 0 {
		return none
	}
	slices.Sort(all)
	return fmt.Sprintf("%.1f s", all[int(quantile*float64(len(all)-1))].Seconds())
}
