package spanread

import (
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/otel-cpd/otel-cpd/internal/engine"
)

// peerKeys name the other side of an HTTP call, in the order of preference.
var peerKeys = [...]string{"peer.service", "server.address", "net.peer.name"}

// resourcePrefixes begin the keys that the semantic conventions put on resources.
// Spans are not searched for them.
var resourcePrefixes = [...]string{"service.", "k8s.", "host.", "cloud.", "container.", "deployment.", "process.", "os."}

// isHTTPMethod reports whether a client span's name is a bare method, as the
// semantic conventions have it. Such a name is the same whoever is called.
func isHTTPMethod(name string) bool {
	switch strings.TrimPrefix(name, "HTTP ") {
	case "GET", "POST", "PUT", "DELETE", "PATCH", "HEAD", "OPTIONS", "HTTP":
		return true
	}
	return false
}

// labeller finds the dimensions and the explaining values of spans. An attribute of
// the resource goes before one of the span.
type labeller struct {
	// keys holds the dimensions, and then the attributes that explain.
	keys       []string
	dimensions int
	onSpans    []bool

	// Of the present resource:
	values  []string // by key
	plain   uint32   // the Labels of a span that adds nothing
	perSpan bool     // spans may hold what the resource lacks
	known   map[string]uint32

	own []string
	key []byte
}

func newLabeller(dimensions, explainBy []string) labeller {
	l := labeller{keys: slices.Concat(dimensions, explainBy), dimensions: len(dimensions), known: map[string]uint32{}}
	for i, key := range l.keys {
		onResource := slices.ContainsFunc(resourcePrefixes[:], func(prefix string) bool { return strings.HasPrefix(key, prefix) })
		l.onSpans = append(l.onSpans, i < l.dimensions || !onResource)
	}
	return l
}

func (l *labeller) begin(b *engine.Batch, resource pcommon.Map) {
	l.end()
	for i, key := range l.keys {
		value := lookUp(resource, key)
		l.values = append(l.values, value)
		l.perSpan = l.perSpan || (value == "" && l.onSpans[i])
	}
	l.plain = l.add(b, l.values, "", "")
}

// end drops the references into the batch.
func (l *labeller) end() {
	clear(l.values)
	clear(l.own)
	if len(l.known) > 0 {
		clear(l.known)
	}
	l.values, l.perSpan = l.values[:0], false
}

// label returns the Labels of a span. With toPeer, whom it calls is a dimension.
func (l *labeller) label(b *engine.Batch, span pcommon.Map, toPeer bool) uint32 {
	l.own, l.key = append(l.own[:0], l.values...), l.key[:0]
	for i, key := range l.keys {
		if l.own[i] == "" && l.onSpans[i] {
			l.own[i] = lookUp(span, key)
			l.key = append(append(l.key, l.own[i]...), 0)
		}
	}
	var peerKey, peer string
	for i := 0; toPeer && peer == "" && i < len(peerKeys); i++ {
		peerKey, peer = peerKeys[i], lookUp(span, peerKeys[i])
	}
	if peer == "" && !l.perSpan {
		return l.plain
	}
	l.key = append(append(l.key, peerKey...), peer...)
	labels, ok := l.known[string(l.key)]
	if !ok {
		labels = l.add(b, l.own, peerKey, peer)
		l.known[string(l.key)] = labels
	}
	return labels
}

func (l *labeller) add(b *engine.Batch, values []string, peerKey, peer string) uint32 {
	var dimensions strings.Builder
	write := func(key, value string) {
		if value == "" {
			return
		}
		if dimensions.Len() > 0 {
			dimensions.WriteByte(',')
		}
		dimensions.WriteString(key + "=" + value)
	}
	for i, value := range values[:l.dimensions] {
		write(l.keys[i], value)
	}
	if !slices.Contains(l.keys[:l.dimensions], peerKey) {
		write(peerKey, peer)
	}
	from := len(b.Values)
	b.Values = append(b.Values, values[l.dimensions:]...)
	b.Labels = append(b.Labels, engine.Labels{Dimensions: engine.Shorten(dimensions.String()), Values: b.Values[from:]})
	return uint32(len(b.Labels) - 1)
}
