package capture

import (
	"encoding/json"
	"slices"

	"github.com/open-telemetry/opentelemetry-collector-contrib/pkg/translator/zipkin/zipkinv2"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// unmarshalZipkinSpan translates as the Collector's Zipkin receiver does. It
// takes one span at a time because, given a list, the translator copies the
// resource tags of a service's first span, such as service.version, to them all.
func unmarshalZipkinSpan(text []byte) (ptrace.Traces, error) {
	translate := func(span []byte) (ptrace.Traces, error) {
		return zipkinv2.NewJSONTracesUnmarshaler(false).UnmarshalTraces(slices.Concat([]byte{'['}, span, []byte{']'}))
	}
	traces, err := translate(text)
	if err == nil {
		return traces, nil
	}
	if text, err = withoutZipkinExtras(text); err != nil {
		return traces, err
	}
	return translate(text)
}

// withoutZipkinExtras drops the parts of a span that Zipkin's server accepts in
// forms that the translator refuses, and that nothing is measured on: addresses
// such as 52.0.0.04, and annotations that happen to hold vertical bars.
func withoutZipkinExtras(text []byte) ([]byte, error) {
	var span map[string]json.RawMessage
	if err := json.Unmarshal(text, &span); err != nil {
		return nil, err
	}
	delete(span, "annotations")
	for _, key := range []string{"localEndpoint", "remoteEndpoint"} {
		if span[key] == nil {
			continue
		}
		var endpoint struct {
			ServiceName string `json:"serviceName"`
		}
		err := json.Unmarshal(span[key], &endpoint)
		if err != nil {
			return nil, err
		}
		if span[key], err = json.Marshal(endpoint); err != nil {
			return nil, err
		}
	}
	return json.Marshal(span)
}
