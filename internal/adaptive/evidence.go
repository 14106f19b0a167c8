package adaptive

import (
	"math"
	"slices"
	"time"
)

// trial is some spans at one instant, of which some are hits: slower than a cut,
// say, or failed. Every test of latency and errors comes down to whether hits
// became more common.
type trial struct {
	at          time.Duration
	hits, count float64
	// reach is how long an accident that begins with this trial can last.
	reach time.Duration
}

func sum(trials []trial) (hits, count float64) {
	for _, t := range trials {
		hits += t.hits
		count += t.count
	}
	return hits, count
}

// surprise is the log likelihood ratio of the observed share of hits against
// the chance p. It is zero unless hits are more common than p.
func surprise(hits, count, p float64) float64 {
	if hits <= p*count {
		return 0
	}
	misses := max(count-hits, 0)
	return xLogX(hits) + xLogX(misses) - xLogX(count) - hits*math.Log(p) - misses*math.Log(1-p)
}

// xLogXTable covers the counts that a window's samples can reach.
var xLogXTable = func() (table [1024]float64) {
	for i := 1; i < len(table); i++ {
		table[i] = float64(i) * math.Log(float64(i))
	}
	return table
}()

func xLogX(x float64) float64 {
	if i := int(x); i >= 0 && i < len(xLogXTable) && float64(i) == x {
		return xLogXTable[i]
	}
	return x * math.Log(x)
}

// The chance of a pause, or any other accident that hits every request for a moment,
// is kept within bounds. At medium sensitivity a change has to outlast two of the
// rarest and three of the commonest. Call overhead has no code of its own to have
// hiccups, and has to outlast one.
const (
	rarestOverheadPause = 0.001
	rarestPause         = 0.01
	commonestPause      = 0.02
)

// lasting returns the log likelihood ratio for a change of the chance of a hit from
// p to q at the best point in trials, which are in time order. It is taken against the
// best account without a change, in which any stretch as long as a pause may be
// written off as an accident of probability pause. So a burst of any size gives
// only -ln(pause), and to be believed a change has to go on.
func (j *Judge) lasting(trials []trial, p, q, pause float64) float64 {
	if q <= p || len(trials) == 0 {
		return 0
	}
	hit, miss := math.Log(q/p), math.Log((1-q)/(1-p))
	price := -math.Log(min(pause, commonestPause))
	if j.Call > 0 {
		price = min(price, -math.Log(rarestOverheadPause))
	} else {
		price = min(price, -math.Log(rarestPause), j.bar()/2)
	}
	// costs[i] is the evidence in the trials from i on, under the best account.
	costs := j.zeros(len(trials) + 1)
	over := len(trials) // the first trial after an accident that begins at i
	for i := len(trials) - 1; i >= 0; i-- {
		t := &trials[i]
		costs[i] = costs[i+1] + t.hits*hit + (t.count-t.hits)*miss
		if t.hits == 0 {
			continue
		}
		for over < len(trials) && trials[over].at <= t.at+t.reach {
			over++
		}
		for trials[over-1].at > t.at+t.reach {
			over--
		}
		if accident := costs[over] + price; accident < costs[i] {
			costs[i] = accident
		}
	}
	return slices.Max(costs)
}

// penalty is the BIC's price for the one parameter that a change adds (Tomczak and
// Zięba 2013). Its sample size is the number of stretches, since spans within one are
// not independent.
func (j *Judge) penalty(trials []trial) float64 {
	stretches, end := 0, trials[0].at-1
	for _, t := range trials {
		if t.at > end {
			stretches, end = stretches+1, t.at+j.Pause
		}
	}
	return math.Log(float64(stretches)) / 2
}

// observedShare is the share of hits, kept just short of certainty.
func observedShare(hits, count float64) float64 { return min(hits/count, 0.99) }

// shorter returns the next window length to try. Tests look at the last n
// observations for a falling run of n, so that a sharp change is found in a short
// window and a faint one in a long window.
func shorter(n int) int { return min(n*3/4, n-1) }
