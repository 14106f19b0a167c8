package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// openCount is a change in rate, mix or flow that may yet end.
type openCount struct {
	Signal change.Signal `json:"signal"`
	// Operation is the one whose rate or share changed, if there is one.
	Operation string        `json:"operation,omitempty"`
	Onset     time.Duration `json:"onset"`
	Before    float64       `json:"before"`
	After     float64       `json:"after"`
}

// undoneBy reports whether value is back at the level before the change.
func (o *openCount) undoneBy(value float64) bool {
	// The offset gives silence, and a call that was never made, a logarithm.
	offset := max(o.Before, o.After) / 50
	distance := func(v float64) float64 { return math.Abs(math.Log((v + offset) / (o.Before + offset))) }
	return distance(value) < min(max(distance(o.After)*0.4, 0.15), math.Log(3))
}

// woreOff reports whether both the baseline of a counter and its latest buckets are back at
// the level before the change. After an hour that would be the daily cycle's doing.
func (o *openCount) woreOff(c *counter, now time.Duration) bool {
	return now-o.Onset < time.Hour && o.undoneBy(c.Base.ratio()) && c.last(c.size).Exposure > 0 && o.undoneBy(c.last(c.size).ratio())
}

// episodes tracks the changes in some counts, and learns from those that ended
// soon how long the next has to last. That is how routine bursts go quiet.
type episodes struct {
	Open []openCount `json:"open,omitempty"`
	// Routine is the length of the episodes that have come to be expected, and
	// Repeats how many there were. The last of them ended at Last.
	Routine time.Duration `json:"routine,omitempty"`
	Repeats int           `json:"repeats,omitempty"`
	Last    time.Duration `json:"last,omitempty"`
}

const (
	// One episode this short makes a routine. Longer ones have to repeat.
	briefEpisode = 50 * time.Second
	// longestRoutine is what a counter can still outlast.
	longestRoutine = 150 * time.Second
)

// burst returns for how many buckets a change has to last.
func (e *episodes) burst(j *Judge, now time.Duration) int {
	if now-e.Last > 4*openFor {
		e.Routine, e.Repeats = 0, 0
	}
	return int((max(j.Burst, e.Routine*3/2) + Bucket - 1) / Bucket)
}

// close ends the i-th open change, and turns finding into its recovery.
func (e *episodes) close(i int, finding Finding) Finding {
	open := e.Open[i]
	e.Open = slices.Delete(e.Open, i, i+1)
	if length := finding.Onset.At - open.Onset; length <= longestRoutine {
		e.Repeats, e.Last = e.Repeats+1, finding.Onset.At
		if length <= briefEpisode || e.Repeats >= 3 {
			e.Routine = max(e.Routine, length)
		}
	}
	finding.Recovered, finding.Ends, finding.Before = true, open.Onset, open.After
	if finding.Signal != change.Mix {
		finding.Direction = change.Down
		if open.After < open.Before {
			finding.Direction = change.Up
		}
	}
	return finding
}

// open records a change. It reports false if that only continues the last.
func (e *episodes) open(next openCount) bool {
	if n := len(e.Open); n > 0 {
		last := &e.Open[n-1]
		sameWay := (last.After > last.Before) == (next.After > next.Before)
		if sameWay && last.Signal == next.Signal && last.Operation == next.Operation && next.Onset-last.Onset < settling && next.After > 0 {
			last.After = next.After
			return false
		}
	}
	e.Open = push(e.Open, next)
	return true
}

func (e *episodes) expire(now time.Duration) {
	if len(e.Open) > 0 {
		e.Open = slices.DeleteFunc(e.Open, func(o openCount) bool { return now-o.Onset > openFor })
	}
}

// finding returns a swing that was found at the end of a bucket as a Finding.
func (s *swing) finding(signal change.Signal, unit string, now time.Duration) Finding {
	return Finding{
		Signal: signal, Direction: s.side.direction(), Unit: unit, Before: s.before, After: s.after, Score: s.score,
		Onset: Onset{At: now + s.onset.At, Low: now + s.onset.Low, High: now + s.onset.High},
	}
}
