package report

import (
	"math"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/replay"
)

// maxPlaces is how many rows an account has, besides its total.
const maxPlaces = 7

// account shows where the time of a request went, before and after.
type account struct {
	Request string
	// Rows has the places in the order of the added time, and then the total.
	Rows []accountRow
}

type accountRow struct {
	change.Place
	Class               string
	BeforeBar, AfterBar percent
}

// newAccount returns nil if there is no time to show.
func newAccount(of *change.Account, suspect string) *account {
	total := sum(of.Places)
	longest := max(total.Before, total.After)
	if !(longest > 0) || math.IsInf(longest, 0) {
		return nil
	}
	a := &account{Request: of.Request.Label()}
	add := func(p change.Place, class string) {
		bar := func(millis float64) percent { return percent(min(max(millis/longest, 0), 1)) }
		a.Rows = append(a.Rows, accountRow{p, class, bar(p.Before), bar(p.After)})
	}
	for i, p := range of.Places {
		if i == maxPlaces-1 && len(of.Places) > maxPlaces {
			rest := sum(of.Places[i:])
			rest.Name = replay.Count(len(of.Places)-i, "other place")
			add(rest, "")
			break
		}
		if p.Owner == suspect {
			add(p, "suspect")
		} else {
			add(p, "")
		}
	}
	total.Owner = "In all"
	add(total, "total")
	return a
}

func sum(places []change.Place) (total change.Place) {
	for _, p := range places {
		total.Before, total.After = total.Before+p.Before, total.After+p.After
	}
	return total
}

// Levels is "3 ms → 45 ms".
func (r accountRow) Levels() string { return millis(r.Before) + " → " + millis(r.After) }

// Added is the difference, or "" if it is too small to see in the bars.
func (r accountRow) Added() string {
	const visible = 0.005
	switch {
	case math.Abs(float64(r.AfterBar-r.BeforeBar)) < visible:
		return ""
	case r.After < r.Before:
		return "−" + millis(r.Before-r.After)
	default:
		return "+" + millis(r.After-r.Before)
	}
}

// millis writes a time to no finer than a hundredth of a millisecond.
func millis(value float64) string {
	return change.FormatValue(math.Round(100*max(value, 0))/100, change.UnitMillis)
}
