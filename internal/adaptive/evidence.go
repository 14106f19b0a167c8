package adaptive

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/gibbs"
)

// trial is some spans at one instant, of which some are hits: slower than a cut,
// say, or failed. Every test of latency and errors comes down to whether hits
// became more common.
type trial struct {
	at          time.Duration
	hits, count float64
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

// A pause, or any other accident that hits every request for a moment, is never
// taken to be rarer than rarestPause. Nor is it taken to be more common than
// commonestPause, or a change could never outweigh a run of them.
const (
	rarestPause    = 0.001
	commonestPause = 0.02
)

// lasting returns the log Bayes factor for a change of the chance of a hit from
// p to q over all of trials, which are in time order. It is taken against the
// best account without a change, in which any stretch as long as a pause may be
// written off as an accident of probability pause. So a burst of any size gives
// only -ln(pause), and to be believed a change has to go on.
func (j *Judge) lasting(trials []trial, p, q, pause float64) float64 {
	if q <= p || len(trials) == 0 {
		return 0
	}
	hit, miss := math.Log(q/p), math.Log((1-q)/(1-p))
	price := -math.Log(min(max(pause, rarestPause), commonestPause))
	// costs[i] is the evidence in the first i trials, under the best account.
	costs := append(j.costs[:0], 0)
	// starts[oldest:] are the trials at which an accident that ends now might best
	// begin, cheapest first.
	starts, oldest := j.starts[:0], 0
	stretches, stretchEnd := 0, trials[0].at-1
	for i, t := range trials {
		for len(starts) > oldest && costs[starts[len(starts)-1]] >= costs[i] {
			starts = starts[:len(starts)-1]
		}
		starts = append(starts, i)
		for trials[starts[oldest]].at < t.at-j.Pause {
			oldest++
		}
		costs = append(costs, min(costs[i]+t.hits*hit+(t.count-t.hits)*miss, costs[starts[oldest]]+price))
		if t.at > stretchEnd {
			stretches, stretchEnd = stretches+1, t.at+j.Pause
		}
	}
	j.costs, j.starts = costs, starts
	// The BIC penalty for the one new parameter, with stretches as the sample.
	return costs[len(trials)] - math.Log(float64(stretches))/2
}

// observedShare is the share of hits, kept just short of certainty.
func observedShare(hits, count float64) float64 { return min(hits/count, 0.99) }

// locate returns when the chance of a hit rose from p, and the index of the first
// trial after that. It takes the exact posterior of the change point, with the
// later chance integrated out (Epifani, Ghezzi and Tamburrelli 2010).
func (j *Judge) locate(trials []trial, p float64) (Onset, int) {
	weights := append(j.costs[:0], make([]float64, len(trials))...)
	j.costs = weights
	hit, miss := math.Log(p), math.Log(1-p)
	var hits, count float64
	for i := len(trials) - 1; i >= 0; i-- {
		hits += trials[i].hits
		count += trials[i].count
		if hits <= p*count {
			weights[i] = math.Inf(-1)
			continue
		}
		misses := max(count-hits, 0)
		weights[i] = logFactorial(hits) + logFactorial(misses) - logFactorial(count+1) - hits*hit - misses*miss
	}
	posterior := gibbs.NewPosterior(weights)
	low, high := posterior.Interval(0.95)
	first := posterior.Mode()
	previous := trials[max(first-1, 0)].at
	// After a long lull the first affected span is a better guide than the middle.
	at := trials[first].at - min((trials[first].at-previous)/2, j.Pause)
	return Onset{At: at, Low: trials[max(low-1, 0)].at, High: trials[high].at}, first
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

// shorter returns the next window length to try. Tests look at the last n
// observations for a falling run of n, so that a sharp change is found in a short
// window and a faint one in a long window.
func shorter(n int) int { return min(n*3/4, n-1) }
