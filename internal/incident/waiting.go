package incident

import (
	"slices"
	"sync/atomic"
	"time"
)

// maxWaiting is how many reports can wait. Any more go out at once.
const maxWaiting = 1024

// waiting holds the reports that are not yet due.
type waiting struct {
	reports []Report
	next    atomic.Int64 // when the first is due, or 0
}

// Due reports whether a report that has been waiting should go out.
func (t *Tracker) Due(now time.Duration) bool {
	next := t.waiting.next.Load()
	return next != 0 && time.Duration(next) <= now
}

// exchange takes new reports, and returns the reports that are due. A change and its
// recovery cancel out while the change is waiting.
func (w *waiting) exchange(reports []Report, now time.Duration) (due []Report) {
	for _, r := range reports {
		switch {
		case r.Recovered:
			w.reports = slices.DeleteFunc(w.reports, func(other Report) bool {
				return other.Onset == r.Undoes && other.Signal == r.Signal && other.Subject == r.Subject
			})
			due = append(due, r)
		case r.Due > now && len(w.reports) < maxWaiting:
			w.reports = append(w.reports, r)
		default:
			due = append(due, r)
		}
	}
	var next time.Duration
	w.reports = slices.DeleteFunc(w.reports, func(r Report) bool {
		if r.Due <= now {
			r.DetectedTime = r.DetectedTime.Add(now - r.Found)
			due = append(due, r)
		} else if next == 0 || r.Due < next {
			next = r.Due
		}
		return r.Due <= now
	})
	w.next.Store(int64(next))
	return due
}
