package engine

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
)

// sweep does, once in each bucket, what no span will prompt: it closes the buckets
// of services that have sent nothing, and expires idle series.
func (e *Engine) sweep(w *work) {
	bucket := bucketOf(w.now)
	if last := e.swept.Load(); bucket <= last || !e.swept.CompareAndSwap(last, bucket) {
		return
	}
	retired := false
	w.services = e.table.all(w.services[:0])
	for _, s := range w.services {
		if w.now >= time.Duration(s.sweepAt.Load()) {
			s.sweep(e, w)
		}
		retired = retired || s.retired.Load()
	}
	clear(w.services)
	if retired {
		e.table.removeRetired()
	}
}

func (s *service) sweep(e *Engine, w *work) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.heard == 0 {
		s.heard = w.now // All its spans were left out.
	}
	// A service that is sending closes its own, which spreads the work.
	s.counts.close(e, w, s, adaptive.Bucket)
	if w.now-s.expired >= time.Minute {
		s.expired = w.now
		s.expire(e, w.now)
	}
	s.putOffSweep()
}

// putOffSweep notes when the service will next need a sweep, so that those before then
// need not take its lock.
func (s *service) putOffSweep() {
	overdue := time.Duration(s.counts.next+2)*adaptive.Bucket + s.counts.lag
	s.sweepAt.Store(int64(min(overdue, s.expired+time.Minute)))
}
