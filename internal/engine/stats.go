package engine

import "sync/atomic"

// Reason is why a span was not measured. It was passed on all the same.
type Reason uint8

// The reasons.
const (
	InvalidTime Reason = iota
	ZeroDuration
	Ahead
	Late
	Duplicate
	Excluded
	TableFull
	// Reasons is their number.
	Reasons
)

func (r Reason) String() string {
	return [Reasons]string{"invalid_time", "zero_duration", "ahead", "late", "duplicate", "excluded", "table_full"}[r]
}

// Stats counts what an Engine has done since it was made.
type Stats struct {
	// Spans counts all spans. Internal spans are neither Measured nor Skipped.
	Spans, Measured int64
	// Skipped has an entry for each Reason that has applied.
	Skipped map[string]int64
	// Folded counts the measured spans whose name got no series of its own.
	Folded int64
	// Held counts the changes that the storm limit held back.
	Held int64
	// Series is how many series there are now.
	Series int
	// Judged is how many series have had enough data to be judged.
	Judged int
}

type counters struct {
	spans, measured, folded, held, judged atomic.Int64
	skipped                               [Reasons]atomic.Int64
}

// Stats returns the counts so far.
func (e *Engine) Stats() Stats {
	c := &e.counters
	stats := Stats{
		Spans: c.spans.Load(), Measured: c.measured.Load(), Skipped: map[string]int64{},
		Folded: c.folded.Load(), Held: c.held.Load(), Series: int(e.table.size.Load()), Judged: int(c.judged.Load()),
	}
	for reason := range Reasons {
		if n := c.skipped[reason].Load(); n > 0 {
			stats.Skipped[reason.String()] = n
		}
	}
	if e.published != nil {
		stats.Judged = e.published.judged()
	}
	return stats
}
