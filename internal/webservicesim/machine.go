package webservicesim

import "time"

// machine serves jobs first come, first served, up to workers of them at once.
type machine struct {
	w       *world
	workers int
	// speed divides the work of each job as it starts.
	speed float64

	busy    int
	waiting []job
}

type job struct {
	work time.Duration
	done func()
}

func (w *world) machine(workers int, speed float64) *machine {
	return &machine{w: w, workers: workers, speed: speed}
}

// submit queues work, and calls done when it has been served.
func (m *machine) submit(work time.Duration, done func()) {
	if m.busy == m.workers {
		m.waiting = append(m.waiting, job{work, done})
		return
	}
	m.busy++
	m.serve(job{work, done})
}

func (m *machine) serve(j job) {
	m.w.after(time.Duration(float64(j.work)/m.speed), func() {
		if len(m.waiting) == 0 {
			m.busy--
		} else {
			m.serve(m.waiting[0])
			m.waiting = m.waiting[1:]
		}
		j.done()
	})
}

// load is the number of jobs waiting or being served.
func (m *machine) load() int { return m.busy + len(m.waiting) }
