package engine

import "sync"

// lock is a mutex that tries for some microseconds before it sleeps. A batch holds a
// service for about that long, and sleeping and waking a thread takes longer.
type lock struct {
	sync.Mutex
}

func (l *lock) Lock() {
	const tries = 30_000 // A try that fails only reads.
	for range tries {
		if l.TryLock() {
			return
		}
	}
	l.Mutex.Lock()
}
