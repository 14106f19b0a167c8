package spin

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTurnsDoNotOverlap(t *testing.T) {
	const goroutines, turns = 4, 20
	var (
		mu    Mutex
		all   sync.WaitGroup
		count int
	)
	for range goroutines {
		all.Go(func() {
			for turn := range turns {
				mu.Lock()
				seen := count
				time.Sleep(time.Duration(turn%2) * time.Millisecond) // Long enough for the others to stop trying.
				count = seen + 1
				mu.Unlock()
			}
		})
	}
	all.Wait()
	assert.Equal(t, goroutines*turns, count)
}
