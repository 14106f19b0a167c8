package link

import (
	"math"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/span"
)

// linkedPerSecond is about how many spans of one site and sender are linked in a second. It
// is a little more than a summary keeps as samples, so an overhead's are full too.
const linkedPerSecond = 16

// quota chooses the spans of a busy site that are linked. It goes by a hash, so both
// ends of a call choose alike, and it keeps nothing from one group to the next.
type quota struct {
	// counts is by site. Sites that share a place only share a quota.
	counts        [256]uint32
	allowed, most uint64
	// all says that no site is over its quota.
	all bool
}

func (q *quota) count(group *span.Placed, everything bool) {
	q.allowed = uint64(span.Covered(len(group.Spans), group.Newest-group.Oldest) * linkedPerSecond / time.Second)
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
	q.most, q.all = uint64(most), uint64(most) <= q.allowed
}

// takes reports whether a span is chosen, by the hash of its trace or of its call.
func (q *quota) takes(x *span.Span, hash uint64) bool {
	return q.all || (hash>>32)*uint64(q.counts[uint8(x.Site.Hash)]) <= q.allowed*math.MaxUint32
}

// takesStep reports whether a step is worth holding for a request that is yet to come. That is so if even the
// busiest site would follow it. Without its steps, a request's time is only less finely divided.
func (q *quota) takesStep(x *span.Span) bool {
	return q.all || (x.Trace>>32)*q.most <= q.allowed*math.MaxUint32
}
