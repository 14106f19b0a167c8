package span

import (
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// Sampled is how many of a site's spans in each second are kept as samples: those with the lowest trace hashes.
const Sampled = 12

// FullGroup is how many spans show that their sender did not wait for its timer.
const FullGroup = 128

// Covered returns the time that some spans of one sender stand for in a quota, given how far apart their ends are.
// Fewer than FullGroup may be a burst in a quiet time, so they stand for longer.
func Covered(spans int, apart time.Duration) time.Duration {
	const shortestGroup, timedGroup = time.Second / 8, 2 * time.Second
	if spans < FullGroup {
		return max(apart, timedGroup)
	}
	return max(apart, shortestGroup)
}

// Placed is spans of one sender that end within seconds of each other, on the one clock.
type Placed struct {
	Service change.Service
	Sender  uint64
	// Spans is a part of Batch.Spans. It is empty if they have no place, and then only Service,
	// Sender, Now and Doubts are set.
	Spans []Span
	// Origin is to be subtracted from a span's End to give its time on the timeline.
	Origin int64
	// Oldest and Newest are the first and last ends on the timeline, and Now is the clock.
	Oldest, Newest, Now time.Duration
	// Delayed says that the spans are too old to be counted, though their latency is of use.
	Delayed bool
	// Doubts counts the sender's requests that were left out for their times.
	Doubts int
}

// At returns the end of one of the spans on the timeline.
func (p *Placed) At(s *Span) time.Duration { return time.Duration(s.End - p.Origin) }
