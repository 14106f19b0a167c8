package read

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/span"
)

// sender makes a batch a second, of traces that are evenly spread over it.
type sender struct {
	second, ids uint64
	spans       ptrace.SpanSlice
	trace       pcommon.TraceID
	end         pcommon.Timestamp
}

func (s *sender) batch(traces int, write func(i int)) ptrace.Traces {
	batch := ptrace.NewTraces()
	s.spans = addResource(batch, "service.name=api; service.version=1")
	s.second++
	for i := range traces {
		binary.LittleEndian.PutUint64(s.trace[:], s.ids+1)
		s.end = epoch + pcommon.Timestamp(time.Duration(s.second)*time.Second+time.Duration(i)*time.Second/time.Duration(traces))
		write(i)
	}
	return batch
}

func (s *sender) add(parent pcommon.SpanID, kind ptrace.SpanKind, name, attributes string) ptrace.Span {
	added := addSpan(s.spans, kind, name, attributes)
	s.ids++
	added.SetTraceID(s.trace)
	added.SetSpanID(pcommon.SpanID(binary.LittleEndian.AppendUint64(nil, s.ids)))
	added.SetParentSpanID(parent)
	added.SetStartTimestamp(s.end - pcommon.Timestamp(5*time.Millisecond))
	added.SetEndTimestamp(s.end)
	return added
}

func (s *sender) root(kind ptrace.SpanKind, name, attributes string) ptrace.Span {
	return s.add(pcommon.SpanID{}, kind, name, attributes)
}

func count(b *span.Batch, matches func(s span.Span) bool) (n int) {
	for _, s := range b.Spans {
		if matches(s) {
			n++
		}
	}
	return n
}

func hasFailed(s span.Span) bool { return s.Outcome == span.Failed }

const plainCall = "server.address=db; http.response.status_code=#200"

// warm reads three seconds of a call at a rate, among 300 other spans a second.
func warm(settings Settings, rate int) (next func(odd func(s *sender) ptrace.Span, every int) *span.Batch) {
	r, s := New(settings), new(sender)
	next = func(odd func(s *sender) ptrace.Span, every int) *span.Batch {
		return readAll(r, s.batch(rate, func(i int) {
			if odd != nil && i%every == every-1 {
				odd(s)
			} else {
				s.root(client, "query", plainCall)
			}
			for range 300 / rate {
				s.root(server, "other", "")
			}
		}))
	}
	for range 3 {
		next(nil, 0)
	}
	return next
}

func query(attributes string) func(s *sender) ptrace.Span {
	return func(s *sender) ptrace.Span { return s.root(client, "query", attributes) }
}

func TestWhatAppearsInABusyNameIsSoonReadInFull(t *testing.T) {
	for attributes, matches := range map[string]func(span.Span) bool{
		"server.address=db; http.response.status_code=#503":      hasFailed,
		"server.address=replica; http.response.status_code=#200": func(s span.Span) bool { return s.Site.Peer == "replica" },
	} {
		next := warm(usual, 1000)
		assert.Less(t, count(next(query(attributes), 10), matches), 100, "the name was skimmed")
		next(query(attributes), 10)
		assert.Equal(t, 100, count(next(query(attributes), 10), matches), attributes)
		for range 5 {
			next(nil, 0)
		}
		assert.Equal(t, 1, count(next(query(attributes), 1000), matches), "it stays in full")
	}
}

func TestOneUnusualSpanOfABusyNameIsRead(t *testing.T) {
	const unset = "server.address=db; http.response.status_code=#503"
	codes, err := ParseFailureCodes([]string{"503"})
	require.NoError(t, err)
	for name, c := range map[string]struct {
		settings Settings
		rate     int
		change   func(s ptrace.Span)
	}{
		"an error":          {usual, 1000, func(s ptrace.Span) { s.Status().SetCode(ptrace.StatusCodeError) }},
		"slow":              {usual, 1000, func(s ptrace.Span) { s.SetStartTimestamp(s.StartTimestamp() - 1e9) }},
		"fast":              {usual, 1000, func(s ptrace.Span) { s.SetStartTimestamp(s.EndTimestamp() - 1000) }},
		"another attribute": {usual, 1000, func(s ptrace.Span) { put(s.Attributes(), "a=b") }},
		"an ordinary rate":  {usual, 40, func(ptrace.Span) {}},
		"failure codes":     {Settings{FailureCodes: codes}, 1000, func(ptrace.Span) {}},
		"a dimension":       {Settings{Dimensions: []string{"shard"}}, 1000, func(ptrace.Span) {}},
		"everything":        {Settings{Everything: true}, 1000, func(ptrace.Span) {}},
	} {
		next := warm(c.settings, c.rate)
		b := next(func(s *sender) ptrace.Span {
			odd := query(unset)(s)
			c.change(odd)
			return odd
		}, c.rate)
		assert.Equal(t, 1, count(b, func(s span.Span) bool { return s.Reason == "HTTP 503" }), name)
	}
}

func TestTheSamplesOfABusyNameHaveTheirTraits(t *testing.T) {
	const seconds = 30
	r, s, b := New(usual), new(sender), new(span.Batch)
	hasTenant := func(s span.Span) bool { return len(s.Traits.List) == 2 }
	var discovered, samples int
	for range seconds {
		r.Read(s.batch(1000, func(i int) { s.root(server, "GET /item", fmt.Sprint("tenant.id=t", i%3)) }), b)
		slices.SortFunc(b.Spans, func(a, b span.Span) int { return cmp.Compare(a.Trace, b.Trace) })
		discovered += count(b, hasTenant)
		samples += count(&span.Batch{Spans: b.Spans[:span.Sampled]}, hasTenant)
	}
	assert.Less(t, discovered, 25*seconds)
	assert.Greater(t, samples, span.Sampled*seconds*98/100)
}

func TestStepsWhoseRequestIsYetToComeAreKeptByTheirHash(t *testing.T) {
	s := new(sender)
	b := readAll(New(usual), s.batch(1000, func(i int) {
		if i%2 == 0 {
			s.root(server, "busy", "")
		} else {
			s.add(pcommon.SpanID{7: 1}, internal, "early", "")
		}
	}))
	assert.InDelta(t, followedPerSecond, count(b, func(s span.Span) bool { return s.Role == span.Internal && s.Trace>>32 < 20<<32/500 }), 12)
	assert.Less(t, len(b.Spans), 560)
}

func TestABusySenderKeepsTheStepsThatCanMatter(t *testing.T) {
	s := new(sender)
	b := readAll(New(usual), s.batch(500, func(i int) {
		request := s.root(server, "busy", "")
		step := s.add(request.SpanID(), internal, "usual", "")
		switch i % 50 {
		case 0:
			request.SetName("thin")
			step.SetName("of a thin operation")
		case 1:
			request.Status().SetCode(ptrace.StatusCodeError)
			step.SetName("of a failed request")
		case 2:
			step.Status().SetCode(ptrace.StatusCodeError)
			step.SetName("failed")
		case 3:
			s.add(step.SpanID(), server, "busy", "")
			step.SetName("between servers")
		case 4:
			s.add(s.add(request.SpanID(), client, "call", "").SpanID(), internal, "inside a call", "")
		}
	}))
	named := func(name string) int { return count(b, func(s span.Span) bool { return s.Site.Operation == name }) }
	for _, name := range []string{"of a thin operation", "of a failed request", "failed", "between servers", "inside a call"} {
		assert.Equal(t, 10, named(name), name)
	}
	assert.Equal(t, 500, named("busy"))
	assert.Less(t, named("usual"), 70)
	for _, request := range b.Spans {
		if request.Role.Serves() && request.Trace>>32 < 16<<32/500 {
			assert.Positive(t, count(b, func(s span.Span) bool { return s.Role == span.Internal && s.Trace == request.Trace }))
		}
	}
}
