package read

import (
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/span"
)

// Reading mostly waits for memory: each name, key and value is an object of its own. A loop that
// does nothing but touch them waits for many at once, and leaves them in the CPU's cache.
const (
	// The names of so many spans, and the attributes of so many, fit in the nearest cache.
	namesAtOnce      = 64
	attributesAtOnce = 16
)

// unread is a request or a call whose attributes are yet to be read.
type unread struct {
	to    *span.Span
	from  ptrace.Span
	name  *name
	tally *tally
}

func touch(text string) byte {
	if text == "" {
		return 0
	}
	return text[0] + text[len(text)-1]
}

// fetchNames touches the next spans, and the names that are sure to be read.
func (p *pass) fetchNames(spans ptrace.SpanSlice, first int, busy bool) {
	if spans.At(first).Attributes().Len() == 0 {
		return // With nothing between them, names lie in a row, which the CPU fetches by itself.
	}
	touched := p.touched
	for i := first; i < min(first+namesAtOnce, spans.Len()); i++ {
		s := spans.At(i)
		touched += byte(s.Status().Code()) + s.ParentSpanID()[7]
		if !busy || s.Kind() != ptrace.SpanKindInternal {
			touched += touch(s.Name())
		}
	}
	p.touched = touched
}

// fetchAttributes touches the attributes of the unread spans that may tell their site or outcome.
func (p *pass) fetchAttributes() {
	touched := p.touched
	for i := range p.unread {
		lengths := p.unread[i].name.search.lengths | p.searches.outcome.lengths
		for key, value := range p.unread[i].from.Attributes().All() {
			if lengths>>min(len(key), longKey)&1 != 0 && key != "" {
				touched += key[0] + byte(len(value.Str()))
			}
		}
	}
	p.touched = touched
}

// readAttributes interprets the unread spans.
func (p *pass) readAttributes() {
	if p.skimming { // The others lie in a row.
		p.fetchAttributes()
	}
	for i := range p.unread {
		p.interpret(&p.unread[i])
	}
	clear(p.unread)
	p.unread = p.unread[:0]
}
