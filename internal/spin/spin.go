// Package spin has a mutex for the short turns that batches take.
package spin

import "sync"

// tries last some tens of microseconds, since one that fails only reads. That is about as long
// as a batch holds a lock, and less than it takes to put a thread to sleep and wake it.
const tries = 30_000

// Mutex is a sync.Mutex that tries for a moment before it sleeps.
type Mutex struct {
	sync.Mutex
}

// Lock locks m.
func (m *Mutex) Lock() {
	for range tries {
		if m.TryLock() {
			return
		}
	}
	m.Mutex.Lock()
}
