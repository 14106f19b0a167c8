package read

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/intern"
	"github.com/otel-cpd/otel-cpd/internal/span"
)

// samples tells, within a batch, the spans that cannot become samples, and so need no discovered traits.
// Two seconds that meet in a slot push each other out, which only admits more.
type samples struct {
	batch uint64
	slots [64]struct {
		key uint64
		// lowest holds the top bits of distinct trace hashes, rising.
		lowest [span.Sampled]uint16
		n      int
	}
}

// admit reports whether a span is among the lowest so far of its site and second.
func (t *samples) admit(s *span.Span) bool {
	key := intern.Mix(s.Site.Hash, uint64(s.End/int64(time.Second)))
	slot, rank := &t.slots[key%uint64(len(t.slots))], uint16(s.Trace>>48)
	if slot.key != key+t.batch {
		slot.key, slot.n = key+t.batch, 0
	}
	i := slot.n
	for i > 0 && slot.lowest[i-1] > rank {
		i--
	}
	if i > 0 && slot.lowest[i-1] == rank {
		return true
	}
	if i == span.Sampled {
		return false
	}
	slot.n = min(slot.n+1, span.Sampled)
	copy(slot.lowest[i+1:slot.n], slot.lowest[i:])
	slot.lowest[i] = rank
	return true
}
