package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/gibbs"
)

// locate returns when the chance of a hit rose from p, in a change to one side, and the index
// of the first trial after that. It takes the exact posterior of the change point, with the
// later chance integrated out (Epifani, Ghezzi and Tamburrelli 2010).
func (j *Judge) locate(trials []trial, p float64, side side) (Onset, int) {
	weights := j.zeros(len(trials))
	hit, miss := math.Log(p), math.Log(1-p)
	var hits, count float64
	likeliest := len(trials) - 1
	for i := likeliest; i >= 0; i-- {
		hits += trials[i].hits
		count += trials[i].count
		misses := max(count-hits, 0)
		weights[i] = logFactorial(hits) + logFactorial(misses) - logFactorial(count+1) - hits*hit - misses*miss
		if hits <= p*count {
			weights[i] = math.Inf(-1)
		}
		if weights[i] > weights[likeliest] {
			likeliest = i
		}
	}
	// Spans that come in runs say less than independent ones would.
	dependence := max(1.5, dispersion(trials[:likeliest]), dispersion(trials[likeliest:]))
	for i := range weights {
		weights[i] /= dependence
	}
	anchor, odds := j.Rose, 100.0
	if side == fall {
		anchor = j.Fell
	}
	if (anchor - j.LoadMoved).Abs() < j.Burst/2 {
		odds *= odds // What follows a change of load is nearly always its doing.
	}
	anchored := favourAnchor(trials, weights, anchor, odds)

	posterior := gibbs.NewPosterior(weights)
	low, high := posterior.Interval(0.95)
	first := posterior.Mode()
	// After a long lull the first affected span is a better guide than the middle.
	at := trials[first].at - min((trials[first].at-trials[max(first-1, 0)].at)/2, j.Pause)
	onset := Onset{At: at, Low: trials[max(low-1, 0)].at, High: trials[high].at}
	if low == 0 {
		// It may have begun before the first trial.
		onset.Low -= max((trials[len(trials)-1].at-trials[0].at)/4, j.Pause)
	}
	if first == anchored {
		onset = Onset{At: anchor, Low: min(onset.Low, anchor-time.Second), High: max(onset.High, anchor+time.Second)}
	}
	return onset, first
}

// dispersion returns the variance of the hits in blocks of trials, over what it would be
// if the trials were independent. It is 0 if there are too few to tell.
func dispersion(trials []trial) float64 {
	const length = 3 * time.Second
	hits, count := sum(trials)
	if hits == 0 || hits >= count {
		return 0
	}
	share := hits / count
	var squares, blocks float64
	for first, i := 0, 0; i < len(trials); i++ {
		if trials[i].at-trials[first].at < length || i-first < blockSamples {
			continue
		}
		h, n := sum(trials[first:i])
		squares += (h - share*n) * (h - share*n) / (n * share * (1 - share))
		blocks, first = blocks+1, i
	}
	if blocks < 3 {
		return 0
	}
	return squares / (blocks - 1)
}

// favourAnchor puts most of the prior on the trial at anchor, and returns its index, or
// -1. Related changes usually begin together, and a queue that fills in fits and starts
// gives a poor date of its own.
func favourAnchor(trials []trial, weights []float64, anchor time.Duration, odds float64) int {
	const reach = 2 * time.Minute
	i := slices.IndexFunc(trials, func(t trial) bool { return t.at >= anchor })
	if anchor == 0 || i < 0 || trials[len(trials)-1].at-anchor > reach {
		return -1
	}
	weights[i] += math.Log(odds * float64(len(trials)))
	return i
}

// logFactorial returns ln n!, for fractions too.
func logFactorial(n float64) float64 {
	if i := int(n); i >= 0 && i < len(logFactorialTable) && float64(i) == n {
		return logFactorialTable[i]
	}
	value, _ := math.Lgamma(n + 1)
	return value
}

var logFactorialTable = func() (table [1024]float64) {
	for i := 1; i < len(table); i++ {
		table[i] = table[i-1] + math.Log(float64(i))
	}
	return table
}()
