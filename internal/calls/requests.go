package calls

import (
	"math/bits"
	"time"
)

// Request is a span that a process served.
type Request struct {
	Trace, Span uint64 // hashes or IDs, as long as a Call's are the same kind
	Start, End  time.Duration
}

// Call is a span in which a process called out.
type Call struct {
	Trace, Parent uint64
	Start         time.Duration
}

// Requests finds, among the requests of one process, the one that made a call. The
// internal spans between the two need not be seen: within a process, a call belongs
// to the request of the same trace that was running when the call began.
type Requests struct {
	list  []Request
	next  []int32 // chains the requests with the same bucket; one more than the index
	heads []int32
}

// Reset empties r, for about the given number of requests.
func (r *Requests) Reset(size int) {
	r.list, r.next = r.list[:0], r.next[:0]
	r.heads = append(r.heads[:0], make([]int32, 2<<bits.Len(uint(size)))...)
}

// Add adds a request. Its index is the number of requests added before it.
func (r *Requests) Add(request Request) {
	head := &r.heads[request.Trace&uint64(len(r.heads)-1)]
	r.list, r.next = append(r.list, request), append(r.next, *head)
	*head = int32(len(r.list))
}

// Find returns the index of the request that made a call, or -1.
func (r *Requests) Find(call Call) int {
	const mostCompared = 64 // One huge trace must not make a batch quadratic.
	found := -1
	at := r.heads[call.Trace&uint64(len(r.heads)-1)]
	for compared := 0; at != 0 && compared < mostCompared; at, compared = r.next[at-1], compared+1 {
		request := &r.list[at-1]
		switch {
		case request.Trace != call.Trace:
		case request.Span == call.Parent:
			return int(at - 1)
		case request.Start <= call.Start && call.Start <= request.End && (found < 0 || request.Start > r.list[found].Start):
			found = int(at - 1)
		}
	}
	return found
}
