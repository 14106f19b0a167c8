// Package bench measures what the processor costs, beside what it would replace.
package bench

import (
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/capture"
	"github.com/otel-cpd/otel-cpd/internal/synthetic"
	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

// Workload is batches that can be played any number of times in a row.
type Workload struct {
	Name string
	// Spans is how many one pass has.
	Spans int

	encoded [][]byte
	// The spans end between first and last.
	first, last pcommon.Timestamp
}

// Capture returns the batches of a file.
func Capture(path string) (*Workload, error) {
	w := &Workload{Name: filepath.Base(path), first: math.MaxUint64}
	return w, capture.ReadFile(path, w.add)
}

// Simulated returns five minutes of some services, in which every span is measured, with
// rates from 3 a minute to 20 a second times load. One service slows down for a minute.
func Simulated(services int, load float64) (*Workload, error) {
	const length = 5 * time.Minute
	system := synthetic.Fleet(1, services)
	for _, service := range system.Services {
		for i := range service.Operations {
			service.Operations[i].Rate *= load
		}
	}
	system.Faults = []synthetic.Fault{{From: 3 * time.Minute, To: 4 * time.Minute, Service: system.Services[1].Name, Latency: 5}}
	w := &Workload{first: math.MaxUint64}
	for batch := range system.Batches(length) {
		if err := w.add(batch); err != nil {
			return nil, err
		}
	}
	w.Name = fmt.Sprintf("simulated, %.0f spans/s", float64(w.Spans)/length.Seconds())
	return w, nil
}

func (w *Workload) add(batch ptrace.Traces) error {
	for span := range collector.Spans(batch) {
		w.Spans++
		w.first, w.last = min(w.first, span.EndTimestamp()), max(w.last, span.EndTimestamp())
	}
	encoded, err := new(ptrace.ProtoMarshaler).MarshalTraces(batch)
	w.encoded = append(w.encoded, encoded)
	return err
}

// Pass returns the batches freshly decoded, as a receiver would have them. Each pass
// follows the one before in time and has traces of its own, so no span is taken for late
// or for a retry.
func (w *Workload) Pass(pass int) ([]ptrace.Traces, error) {
	batches := make([]ptrace.Traces, len(w.encoded))
	shift := pcommon.Timestamp(pass) * (w.last - w.first)
	for i, encoded := range w.encoded {
		var err error
		if batches[i], err = new(ptrace.ProtoUnmarshaler).UnmarshalTraces(encoded); err != nil {
			return nil, err
		}
		for span := range collector.Spans(batches[i]) {
			span.SetStartTimestamp(span.StartTimestamp() + shift)
			span.SetEndTimestamp(span.EndTimestamp() + shift)
			id := span.TraceID()
			binary.BigEndian.PutUint32(id[:], binary.BigEndian.Uint32(id[:])^uint32(pass))
			span.SetTraceID(id)
		}
	}
	return batches, nil
}
