package capture

import (
	"bufio"
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzRead(f *testing.F) {
	for _, forms := range []map[string][]byte{otlpForms(f), exportForms(f)} {
		for _, data := range forms {
			f.Add(data)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := read(data)
		if err != nil {
			require.True(t, strings.HasPrefix(err.Error(), "in: "), "an error names its file: %v", err)
			return
		}
		require.True(t, got.spans > 0 || len(got.warnings) > 0, "nothing read, and nothing said")
	})
}

func FuzzScannerCutsValidJSONExactly(f *testing.F) {
	for _, seed := range []string{`1`, `null`, `"a\\"`, `"\"}"`, "{\n\"a\": [1, {\"b\": \"]\"}]\n}", jaegerTraceText} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := scanner{in: bufio.NewReaderSize(bytes.NewReader(slices.Concat(data, []byte(",1"))), 16)}
		value, err := s.appendValue(nil)
		if json.Valid(data) {
			require.NoError(t, err)
			require.Equal(t, string(bytes.TrimSpace(data)), string(value))
		}
	})
}

func FuzzJaegerTrace(f *testing.F) {
	f.Add([]byte(jaegerTraceText))
	f.Add([]byte(`{"spans":[{"process":{"serviceName":"a"},"parentSpanID":"1","tags":[{"key":"otel.status_code","value":"OK"}]}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		traces, err := unmarshalJaegerTrace(data)
		if err == nil {
			var trace struct{ Spans []json.RawMessage }
			require.NoError(t, json.Unmarshal(data, &trace))
			require.Equal(t, len(trace.Spans), traces.SpanCount())
		}
	})
}
