package link

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/span"
)

const (
	// linkedPerSecond is about how many spans of one site and sender are linked in a second. It
	// is a little more than a summary keeps as samples, so an overhead's are full too.
	linkedPerSecond = 16
	// shortestGroup is the least time that a group is taken to cover, so that a sender of
	// single spans has them all linked.
	shortestGroup = time.Second / 8
)

// quota chooses the spans of a busy site that are linked. It goes by the trace's hash, so both
// ends of a call choose the same traces, and it keeps nothing from one group to the next.
type quota struct {
	// counts is by site. Sites that share a place only share a quota.
	counts  [256]uint32
	allowed uint64
	// all says that no site is over its quota.
	all bool
}

func (q *quota) count(group *span.Placed, everything bool) {
	q.allowed = uint64(max(group.Newest-group.Oldest, shortestGroup) * linkedPerSecond / time.Second)
	if q.all = true; everything || uint64(len(group.Spans)) <= q.allowed {
		return
	}
	clear(q.counts[:])
	var most uint32
	for i := range group.Spans {
		if x := &group.Spans[i]; x.Role != span.Internal {
			count := &q.counts[uint8(x.Site.Hash)]
			*count++
			most = max(most, *count)
		}
	}
	q.all = uint64(most) <= q.allowed
}

func (q *quota) takes(x *span.Span) bool {
	return q.all || (x.Trace>>32)*uint64(q.counts[uint8(x.Site.Hash)]) <= q.allowed*math.MaxUint32
}
