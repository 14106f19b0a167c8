package webservicesim

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// world is the state of one simulation.
type world struct {
	opts Options
	now  time.Duration // since opts.Start
	end  time.Duration // no request arrives later

	// rand drives the system. ids is kept apart so that timings do not depend
	// on the start time.
	rand, ids *rand.Rand

	calendar calendar
	changes  []Change
	outbox   []Batch
}

func newWorld(s Scenario, opts Options) *world {
	name := fnv.New64a()
	_, _ = name.Write([]byte(s.Name)) // a hash never fails to write
	w := &world{
		opts: opts,
		end:  s.Duration,
		rand: rand.New(rand.NewPCG(opts.Seed, name.Sum64())),
		ids:  rand.New(rand.NewPCG(opts.Seed^name.Sum64(), uint64(opts.Start.UnixNano()))),
	}
	s.build(w)
	slices.SortStableFunc(w.changes, func(a, b Change) int { return a.Time.Compare(b.Time) })
	return w
}

// after schedules do for d from now.
func (w *world) after(d time.Duration, do func()) { w.calendar.push(w.now+d, do) }

// step runs the next event, and reports whether there was one.
func (w *world) step() bool {
	if len(w.calendar.events) == 0 {
		return false
	}
	e := w.calendar.pop()
	w.now = e.at
	e.do()
	return true
}

// change schedules a true change. It is called before the run begins.
func (w *world) change(at time.Duration, service, description string, apply func()) {
	w.changes = append(w.changes, Change{Time: w.opts.Start.Add(at), Service: service, Description: description})
	w.after(at, apply)
}

// exponential draws an exponential time with the given mean in seconds.
func (w *world) exponential(mean float64) time.Duration {
	return time.Duration(w.rand.ExpFloat64() * mean * float64(time.Second))
}

// triangular is a distribution of times, in milliseconds.
type triangular struct{ low, mode, high float64 }

// draw inverts the distribution function at a uniform point.
func (t triangular) draw(r *rand.Rand) time.Duration {
	u, width := r.Float64(), t.high-t.low
	ms := t.high - math.Sqrt((1-u)*width*(t.high-t.mode))
	if u*width < t.mode-t.low {
		ms = t.low + math.Sqrt(u*width*(t.mode-t.low))
	}
	return time.Duration(ms * float64(time.Millisecond))
}

// arrivals is a Poisson process whose rate can change.
type arrivals struct {
	w      *world
	arrive func()
	// epoch counts the changes of rate. An arrival drawn at an earlier rate is
	// void, which is exact because the process has no memory.
	epoch int
}

func (w *world) poisson(perSecond float64, arrive func()) *arrivals {
	a := &arrivals{w: w, arrive: arrive}
	a.setRate(perSecond)
	return a
}

func (a *arrivals) setRate(perSecond float64) {
	a.epoch++
	epoch := a.epoch
	var next func()
	next = func() {
		if epoch != a.epoch || a.w.now >= a.w.end {
			return
		}
		a.arrive()
		a.w.after(a.w.exponential(1/perSecond), next)
	}
	a.w.after(a.w.exponential(1/perSecond), next)
}
