package replay

import (
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Order is the order in which the processor gets a capture's spans.
type Order string

// The orders.
const (
	// Auto is Arrival for a capture that looks as a collector received it, and
	// Time for any other.
	Auto Order = "auto"
	// Arrival keeps the batches and their order as they are in the files.
	Arrival Order = "arrival"
	// Time sorts the spans by their end.
	Time Order = "time"
)

const (
	// slack is the disorder that batching in SDKs and collectors explains.
	slack = pcommon.Timestamp(15 * time.Second)
	// One span in astrayShare may be further out than that, as after a retry.
	astrayShare = 100
	// minEvidence keeps a few spans at the start from deciding the matter.
	minEvidence = 1000
	maxSenders  = 1 << 16
)

// senderKeys are the resource attributes that tell one clock from another.
var senderKeys = [...]string{"service.name", "service.instance.id", "host.name", "k8s.pod.name", "container.id"}

// orderCheck decides whether a capture is in the order in which a collector
// would receive it. A host with a wrong clock or a span with a wild time does
// not count against that: the processor copes with both, and sorting would tear
// such spans from the traffic around them. So there are three signs of disorder:
//
//   - Spans stray from their own sender's clock. That shows exports that are
//     newest first, in order of trace ID, or all in one batch.
//   - Time passes for newcomers that are far behind, while it stands still for
//     the rest. That shows files of different services, one after another.
//   - Most spans come in batches that are one whole trace each. That shows
//     exports ordered by trace, even if the traces are in order of their start.
type orderCheck struct {
	senders map[[len(senderKeys)]string]*sender
	batches int
	ends    []pcommon.Timestamp

	spans, astray, byTrace int

	last pcommon.Timestamp // the time of the latest group
	// lead is the highest time that two groups in a row have reached, be they of
	// one sender or of any.
	lead pcommon.Timestamp
	// The times seen from newcomers far behind, since lead last moved.
	behindFrom, behindTo pcommon.Timestamp
}

// sender follows one process by the median span end of each group that it sent.
type sender struct {
	first, last pcommon.Timestamp
	// clock is the highest time that two groups in a row have reached.
	clock pcommon.Timestamp
	// opening is the time of its first group in the batch with the number batch.
	opening pcommon.Timestamp
	batch   int
	// leadAtBirth equals the lead for as long as the sender is a newcomer.
	leadAtBirth pcommon.Timestamp
}

func (c *orderCheck) add(batch ptrace.Traces) {
	c.batches++
	c.byTrace += wholeTrace(batch)
	for _, resource := range batch.ResourceSpans().All() {
		if c.ends = appendEnds(c.ends[:0], resource); len(c.ends) == 0 {
			continue
		}
		slices.Sort(c.ends)
		now := c.ends[len(c.ends)/2]
		s := c.sender(resource.Resource().Attributes(), now)
		if s.batch != c.batches {
			s.batch, s.opening = c.batches, now
		}
		reached := max(s.clock, s.last, now)
		for _, end := range c.ends {
			if end+slack < reached || end > s.opening+slack {
				c.astray++
			}
		}
		c.spans += len(c.ends)
		s.clock, s.last = max(s.clock, min(s.last, now)), now
		c.compare(s)
	}
}

// wholeTrace returns the number of spans in a batch that holds a root span, more
// of its trace, and nothing else. For any other batch it returns zero.
func wholeTrace(batch ptrace.Traces) (spans int) {
	var (
		id     pcommon.TraceID
		rooted bool
	)
	for _, resource := range batch.ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			for _, span := range scope.Spans().All() {
				if spans > 0 && span.TraceID() != id {
					return 0
				}
				id, spans, rooted = span.TraceID(), spans+1, rooted || span.ParentSpanID().IsEmpty()
			}
		}
	}
	if !rooted || spans == 1 {
		return 0
	}
	return spans
}

// compare sets a sender's latest group against the other senders.
func (c *orderCheck) compare(s *sender) {
	if s.leadAtBirth == c.lead && s.first+slack < c.lead {
		if c.behindTo == 0 {
			c.behindFrom = s.last
		}
		c.behindFrom, c.behindTo = min(c.behindFrom, s.last), max(c.behindTo, s.last)
	}
	if reached := max(s.clock, min(c.last, s.last)); reached > c.lead && !c.stalled() {
		c.lead, c.behindFrom, c.behindTo = reached, 0, 0
	}
	c.last = s.last
}

func (c *orderCheck) sender(attributes pcommon.Map, now pcommon.Timestamp) *sender {
	var id [len(senderKeys)]string
	for i, key := range senderKeys {
		if value, ok := attributes.Get(key); ok {
			id[i] = value.AsString()
		}
	}
	s, ok := c.senders[id]
	if !ok {
		if c.senders == nil || len(c.senders) == maxSenders {
			c.senders = make(map[[len(senderKeys)]string]*sender)
		}
		s = &sender{first: now, leadAtBirth: c.lead}
		c.senders[id] = s
	}
	return s
}

func (c *orderCheck) stalled() bool { return c.behindTo-c.behindFrom > slack }

// failed reports disorder that is plain before the end of the capture.
func (c *orderCheck) failed() bool {
	return c.stalled() || max(c.astray, c.byTrace) >= minEvidence && c.failedAtEnd()
}

func (c *orderCheck) failedAtEnd() bool {
	return c.stalled() || c.astray*astrayShare > c.spans || 2*c.byTrace > c.spans
}
