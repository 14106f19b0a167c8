package read

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/read/prefetch"
)

// Reading mostly waits for memory: each span, name, key and value is an object of its own. So each is asked
// for some time before it is read. Nothing in this file changes a result.
const (
	// spansAhead is how many spans are scanned in the time that it takes to fetch one.
	spansAhead = 16
	// The attributes of so many spans fit in the nearest cache.
	attributesAtOnce = 32
)

// fetcher knows what to ask for.
type fetcher struct {
	// hints has the attributes whose values were needed when a name last came with so many.
	hints  [1 << 8]positions
	values []pcommon.Value
	// touched keeps the compiler from dropping loads whose results are not needed yet.
	touched int64
}

func (f *fetcher) hint(u *unread) *positions {
	return &f.hints[uint8(u.name.hash)+uint8(u.entry.attributes)]
}

// fetchList asks for the list of a span's attributes, or for its part that a glance needs.
func fetchList(u *unread, from ptrace.Span) {
	skipped, entries := 0, int(u.entry.attributes)
	if u.usual {
		skipped, entries = u.tally.telling.bounds()
	}
	for _, value := range from.Attributes().All() {
		if skipped--; skipped < 0 {
			prefetch.List(value, min(entries, mostPositions))
			return
		}
	}
}

// fetchAttributes asks for the keys that may tell the site or the outcome of the unread spans, and the values that did.
func (p *pass) fetchAttributes() {
	values := p.fetcher.values[:0]
	for i := range p.unread {
		u := &p.unread[i]
		needed, lengths := *p.fetcher.hint(u), u.name.search.lengths|p.searches.outcome.lengths
		if u.usual {
			needed, lengths = u.tally.telling, 0
		}
		for key, value := range p.spanAt(u.entry.Index).Attributes().All() {
			if needed&1 != 0 {
				values = append(values, value)
			}
			if (uint64(needed)|lengths>>min(len(key), longKey))&1 != 0 {
				prefetch.Text(key)
			}
			needed >>= 1
		}
	}
	for _, value := range values {
		p.fetcher.touched += value.Int()
		prefetch.Text(value.Str())
	}
	clear(values)
	p.fetcher.values = values
}
