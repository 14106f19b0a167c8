package link

import (
	"math/bits"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/intern"
	"github.com/otel-cpd/otel-cpd/internal/span"
)

const (
	none = -1
	// deepest bounds a walk among the spans of one trace, which may be huge or have a cycle.
	deepest = 64
	// wrapperLag is how soon after the span inside it a wrapper ends.
	wrapperLag = 50 * time.Millisecond
)

// tree is the spans of one process whose parents matter, with those parents found.
type tree struct {
	nodes []node
	// rest indexes the group's other requests and calls, and loose its spans with no request.
	rest, loose []int32

	traces []trace // open addressing, by hash
	byID   []int32 // open addressing; one more than the index of a node
	// earlier has the spans that were held from earlier groups.
	earlier []heldSpan
	wanted  []uint64
	calls   []int32
}

// trace is what a group has of one trace that has a request in it.
type trace struct {
	hash uint64
	// requests is one more than the index of the latest of its requests among the nodes.
	requests     int32
	used, linked bool
}

// node is a span in the tree. Its links are indexes of other nodes, or none.
type node struct {
	*span.Span
	parent int32
	// request is the one that it is a part of. For an inner span, outer is what it is inside.
	request, outer int32
	// A request has a list of its parts, and is in the list of its trace's requests.
	firstPart, nextPart, nextRequest int32
	// covered is how much of its time its children take.
	covered time.Duration
	// inner says that it is the inside of one request or call, and not another.
	inner, hasChildren bool
	// measured says that an earlier group measured it.
	measured bool
}

func (n *node) isRequest() bool { return n.Role.Serves() && !n.inner }

// emptied returns a table of zeros with room for n entries and at least as many gaps.
func emptied[T trace | int32](table []T, n int) []T {
	return append(table[:0], make([]T, 2<<bits.Len(uint(n)))...)
}

// find returns the place of a trace, which is not used if the group has no request of it.
func (t *tree) find(hash uint64) *trace {
	for at := hash; ; at++ {
		if found := &t.traces[at&uint64(len(t.traces)-1)]; !found.used || found.hash == hash {
			return found
		}
	}
}

// place returns the entry of byID that has a span, or else the empty one where it would go.
func (t *tree) place(trace, id uint64) *int32 {
	for at := trace + id*0x9e3779b97f4a7c15>>32; ; at++ {
		entry := &t.byID[at&uint64(len(t.byID)-1)]
		if *entry == 0 || (t.nodes[*entry-1].ID() == id && t.nodes[*entry-1].Trace == trace) {
			return entry
		}
	}
}

// choose finds the traces that need a tree: those in the quota, those in which a request failed,
// and those that may hold one request or call twice.
func (s *Scratch) choose() {
	t, spans, requests := &s.tree, s.group.Spans, 0
	for i := range spans {
		if spans[i].Role.Serves() {
			requests++
		}
	}
	t.traces, t.wanted = emptied(t.traces, len(spans)/4+requests), t.wanted[:0]
	spare := len(t.traces)*3/4 - requests
	for i := range spans {
		x := &spans[i]
		nests := x.Role != span.Internal && s.nests.has(x.Site.Hash)
		if !x.Role.Serves() && (!nests || spare == 0) {
			continue
		}
		found := t.find(x.Trace)
		if !found.used && !x.Role.Serves() {
			spare--
		}
		found.hash, found.used = x.Trace, true
		if !found.linked && (nests || x.Outcome == span.Failed || s.quota.takes(x, x.Trace)) {
			found.linked, t.wanted = true, append(t.wanted, x.Trace)
		}
	}
}

// grow sorts the group's spans into the tree and the rest, and finds each node's parent.
func (s *Scratch) grow() {
	s.choose()
	t := &s.tree
	t.nodes, t.rest, t.loose = t.nodes[:0], t.rest[:0], t.loose[:0]
	t.earlier = s.held.take(s.group.Sender, t.wanted, t.earlier[:0])
	for i := range t.earlier {
		t.add(&t.earlier[i].Span).measured = t.earlier[i].measured
	}
	for i := range s.group.Spans {
		x := &s.group.Spans[i]
		// A call with no request here may yet be inside another, which only a tree shows.
		switch found := t.find(x.Trace); {
		case found.linked, !found.used && x.Role.Calls() && s.quota.takes(x, x.Trace):
			t.add(x)
			continue
		case !found.used:
			t.loose = append(t.loose, int32(i))
		}
		if x.Role != span.Internal {
			t.rest = append(t.rest, int32(i))
		}
	}
	t.byID = emptied(t.byID, len(t.nodes))
	for i := range t.nodes {
		if n := &t.nodes[i]; n.ID() != 0 {
			*t.place(n.Trace, n.ID()) = int32(i + 1)
		}
	}
	for i := range t.nodes {
		if n := &t.nodes[i]; n.Parent != 0 && n.Parent != n.ID() {
			n.parent = *t.place(n.Trace, n.Parent) - 1
		}
	}
}

func (t *tree) add(x *span.Span) *node {
	t.nodes = append(t.nodes, node{Span: x, parent: none, request: none, outer: none, firstPart: none})
	return &t.nodes[len(t.nodes)-1]
}

// above returns the nearest ancestor of a node that is no step, or none.
func (t *tree) above(n *node) int32 {
	at := n.parent
	for range deepest {
		if at == none || t.nodes[at].Role != span.Internal {
			return at
		}
		at = t.nodes[at].parent
	}
	return none
}

// unwrap finds the servers inside servers and the clients inside calls, as when a framework and
// its HTTP library both write a span. The outer one stands for both.
func (s *Scratch) unwrap() {
	t := &s.tree
	for i := range t.nodes {
		n := &t.nodes[i]
		if n.Role != span.Server && n.Role != span.Client {
			continue
		}
		at := t.above(n)
		if at == none {
			// Its wrapper may be the first span of the sender's next batch.
			lately := s.group.Newest-s.group.At(n.Span) < wrapperLag
			n.inner = lately && !n.measured && n.Parent != 0 && (s.wrapped.has(n.Site.Hash) || (n.Role == span.Server && n.LocalParent))
			continue
		}
		outer := &t.nodes[at]
		if n.inner = outer.Role == n.Role || (n.Role == span.Client && (outer.Role.Calls() || outer.Idle)); n.inner {
			n.outer = at
			if s.nests.add(n.Site.Hash); outer.Site.Hash != n.Site.Hash {
				s.wrapped.add(n.Site.Hash)
			}
		}
	}
	for i := range t.nodes {
		if n := &t.nodes[i]; n.outer != none {
			for depth := 0; depth < deepest && t.nodes[n.outer].outer != none; depth++ {
				n.outer = t.nodes[n.outer].outer
			}
			s.lend(n.Span, t.nodes[n.outer].Span)
		}
	}
}

// lend gives an outer span what only the inner one knows: the route, or what is called.
func (s *Scratch) lend(inner, outer *span.Span) {
	switch {
	case inner.Role == span.Server && outer.Site.Bare:
		outer.Site = inner.Site
	case outer.Role.Calls() && outer.Site.Peer == "" && inner.Site.Peer != "":
		key := intern.Mix(outer.Site.Hash, inner.Site.Hash)
		site := s.sites.Get(key)
		if site == nil {
			subject := outer.Site.Subject
			subject.Peer = inner.Site.Peer
			named := span.NewSite(subject)
			named.PeerKind, named.Pool, named.Bare = inner.Site.PeerKind, outer.Site.Pool, outer.Site.Bare
			site = s.sites.Put(key, named)
		}
		outer.Site = site
	}
}

// adopt puts each node in the list of the request that it is a part of.
func (t *tree) adopt() {
	for i := range t.nodes {
		if n := &t.nodes[i]; n.isRequest() {
			found := t.find(n.Trace)
			n.nextRequest, found.requests = found.requests-1, int32(i+1)
		}
	}
	for i := range t.nodes {
		n := &t.nodes[i]
		if n.parent != none {
			parent := &t.nodes[n.parent]
			parent.hasChildren = true
			parent.covered += overlap(n.Span, parent.Span)
		}
		if n.request = t.requestOf(n); n.request != none {
			request := &t.nodes[n.request]
			n.nextPart, request.firstPart = request.firstPart, int32(i)
		}
	}
}

// requestOf returns the request that a node is a part of, or none. Where the spans between the two
// are missing, that is the request of its trace that was running when it began.
func (t *tree) requestOf(n *node) int32 {
	top := n
	for depth := 0; top.parent != none && depth < deepest; depth++ {
		at := top.parent
		if top = &t.nodes[at]; top.isRequest() {
			return at
		}
		if top.Role.Calls() && n.isRequest() {
			return none // It answers that call.
		}
	}
	found := int32(none)
	if n.isRequest() || top.Parent == 0 {
		return found
	}
	at := t.find(n.Trace).requests - 1
	for compared := 0; at != none && compared < deepest; at, compared = t.nodes[at].nextRequest, compared+1 {
		if r := &t.nodes[at]; r.Start() <= n.Start() && n.Start() <= r.End && (found == none || r.Start() > t.nodes[found].Start()) {
			found = at
		}
	}
	return found
}

func overlap(a, b *span.Span) time.Duration {
	return time.Duration(max(min(a.End, b.End)-max(a.Start(), b.Start()), 0))
}
