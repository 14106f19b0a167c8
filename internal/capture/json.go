package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

const (
	// maxDepth bounds the wrapping around spans, as in Zipkin's list of traces.
	maxDepth = 4
	// maxBatchText is where a huge OTLP document is cut into several batches.
	maxBatchText = 32 << 20
	otlpOpening  = `{"resourceSpans":[`
)

// jsonReader reads a sequence of records: the lines of JSON lines, or whole
// documents. It streams the arrays that hold spans, so that no document has to
// fit in memory.
type jsonReader struct {
	scanner
	out *output

	known   bool   // something so far had the shape of telemetry
	garbled bool   // a warning about the encoding has been given
	text    []byte // reused for the value at hand
}

func newJSONReader(in *bufio.Reader, out *output) *jsonReader {
	return &jsonReader{scanner: scanner{in: in, line: 1}, out: out}
}

func readJSON(in *bufio.Reader, out *output) error {
	r := newJSONReader(in, out)
	for lines := false; ; {
		err := r.seekRecord()
		if errors.Is(err, io.EOF) {
			return nil
		}
		start := r.line
		if err == nil {
			r.oneLine = lines && !r.opensDocument()
			err = r.value(0)
		}
		if err == nil {
			lines = r.line == start
			continue
		}
		if lines && r.line == start && r.isCutTail(err) {
			out.warn(fmt.Sprintf("line %d is cut short, and was left out", start))
			return nil
		}
		return locate(err, start, r.line)
	}
}

// readMessage reads the JSON that a frame holds.
func (r *jsonReader) readMessage(message []byte) error {
	r.in, r.known = bufio.NewReader(bytes.NewReader(message)), true
	if err := r.value(0); err != nil {
		return err
	}
	if _, err := r.peek(); err == nil {
		return errors.New("there is more after the end of its JSON")
	}
	return nil
}

// opensDocument reports whether the next record starts as an indented document
// does, with a bracket alone on its line.
func (r *jsonReader) opensDocument() bool {
	head, _ := r.in.Peek(2)
	return len(head) == 2 && (head[1] == '\n' || head[1] == '\r')
}

// isCutTail reports whether err means that the writer stopped in mid-line.
func (r *jsonReader) isCutTail(err error) bool {
	if errors.Is(err, errCutLine) {
		line := r.line
		err = unexpected(r.seekRecord())
		r.line = line
	}
	return errors.Is(err, io.ErrUnexpectedEOF)
}

func (r *jsonReader) value(depth int) error {
	c, err := r.peekInside()
	switch {
	case err != nil:
		return err
	case c == '{' && depth < maxDepth:
		return r.object(depth)
	case c == '[' && depth < maxDepth:
		return r.elements(func() error { return r.value(depth + 1) })
	}
	head, _ := r.in.Peek(20)
	head, _, _ = bytes.Cut(head, []byte{'\n'})
	return r.unrecognised(fmt.Sprintf("found %q where a JSON object should begin", head))
}

// unrecognised is damage in a capture, or else a sign that this is not one.
func (r *jsonReader) unrecognised(what string) error {
	if r.known {
		return errors.New(what)
	}
	return fmt.Errorf("%w: %s", ErrUnknownFormat, what)
}

// object reads an object of any format, which only its keys can tell. Members
// that wrap spans are streamed, and the rest are kept until the object ends.
func (r *jsonReader) object(depth int) error {
	var (
		line     = r.line
		reached  = r.line // the line on which gathered ends
		otlp     = ptrace.NewTraces()
		wrapper  bool
		keys     []string
		gathered []byte
	)
	err := r.members(func(key string) (err error) {
		switch key {
		case "resourceSpans", "resource_spans":
			wrapper, r.known = true, true
			return r.resourceSpans(&otlp)
		case "resourceMetrics", "resourceLogs", "resourceProfiles":
			wrapper, r.known = true, true
			r.out.otherSignals++
			r.text, err = r.appendValue(r.text[:0])
			return err
		case "data", "result": // Jaeger's query API, and its version 3
			if c, _ := r.peek(); c == '[' || c == '{' {
				wrapper = true
				return r.value(depth + 1)
			}
		}
		if len(gathered) > maxRecord {
			return fmt.Errorf("a JSON object is over the limit of %d bytes", maxRecord)
		}
		keys = append(keys, key)
		// Line breaks keep each member on its line, for the place of an error.
		gathered = fmt.Appendf(gathered, `,%s"%s":`, strings.Repeat("\n", r.line-reached), key)
		gathered, err = r.appendValue(gathered)
		reached = r.line
		return err
	})
	switch {
	case err != nil:
		return err
	case wrapper || len(keys) == 0:
		return r.out.emit(Batch{Traces: otlp})
	}
	gathered[0] = '{'
	return r.exported(keys, append(gathered, '}'), line)
}

// resourceSpans adds an array of OTLP resources to batch.
func (r *jsonReader) resourceSpans(batch *ptrace.Traces) error {
	size := 0
	return r.elements(func() (err error) {
		line := r.line
		if r.text, err = r.appendValue(append(r.text[:0], otlpOpening...)); err != nil {
			return err
		}
		r.text = append(r.text, "]}"...)
		r.checkEncoding(r.text, line)
		traces, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(r.text)
		if err != nil {
			return blame("OTLP JSON", err, r.text, line)
		}
		traces.ResourceSpans().MoveAndAppendTo(batch.ResourceSpans())
		if size += len(r.text); size < maxBatchText {
			return nil
		}
		full := *batch
		*batch, size = ptrace.NewTraces(), 0
		return r.out.emit(Batch{Traces: full})
	})
}

// exported reads an object that should be a Jaeger trace or a Zipkin span.
func (r *jsonReader) exported(keys []string, text []byte, line int) error {
	var (
		format    string
		unmarshal func([]byte) (ptrace.Traces, error)
	)
	switch has := func(key string) bool { return slices.Contains(keys, key) }; {
	case has("traceId") && has("binaryAnnotations"):
		return &valueError{"this is Zipkin v1 JSON; export it from Zipkin's /api/v2", line}
	case has("traceId") && has("id"):
		format, unmarshal = "Zipkin span", unmarshalZipkinSpan
	case has("spans") && (has("traceID") || has("processes")):
		format, unmarshal = "Jaeger trace", unmarshalJaegerTrace
	default:
		return r.unrecognised(fmt.Sprintf("found an object with the keys %.40q", keys[:min(len(keys), 5)]))
	}
	r.known = true
	r.checkEncoding(text, line)
	traces, err := unmarshal(text)
	if err != nil {
		return blame(format, err, text, line)
	}
	return r.out.emit(Batch{Traces: traces, Exported: true})
}

// checkEncoding warns of text in a legacy code page. The Collector takes such
// names too, but they cannot be shown, nor matched by a setting.
func (r *jsonReader) checkEncoding(text []byte, line int) {
	if r.garbled || utf8.Valid(text) {
		return
	}
	for rest := range bytes.Lines(text) {
		if !utf8.Valid(rest) {
			break
		}
		line++
	}
	r.garbled = true
	r.out.warn(fmt.Sprintf("line %d is not valid UTF-8, so some names will be garbled; save the file as UTF-8", line))
}
