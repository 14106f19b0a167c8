package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	_ "google.golang.org/grpc/encoding/gzip" // The exporter compresses by default.

	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

const relayConfig = `
processors:
  cpd: {}
exporters:
  otlp_grpc:
    endpoint: %s
    compression: %s
    tls: {insecure: true}
    sending_queue: {enabled: false}
service:
  pipelines:
    traces: {receivers: [otlp], processors: [%s], exporters: [otlp_grpc]}
`

// Relay is a load for a real collector, with OTLP/gRPC in and out.
type Relay struct {
	requests [][]byte
	spans    int
}

// NewRelay takes passes of a workload until it has some number of spans.
func NewRelay(w *Workload, spans int) (*Relay, error) {
	r := new(Relay)
	for pass, err := range w.Passes {
		if err != nil {
			return nil, err
		}
		if r.requests, r.spans = append(r.requests, pass.encoded...), r.spans+pass.Spans; r.spans >= spans {
			break
		}
	}
	return r, nil
}

// Throughput returns the spans a second that bin/otelcol-cpd passes on. processors is
// "cpd" or empty. Sender and sink neither encode nor decode, to leave it the cores.
func (r *Relay) Throughput(ctx context.Context, processors, compression string) (rate float64, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	sink := grpc.NewServer(grpc.ForceServerCodec(rawCodec{}), grpc.UnknownServiceHandler(discard))
	go sink.Serve(listener) //nolint:errcheck // It ends with Stop, and a failure shows in the sends.
	defer sink.Stop()

	dir, err := os.MkdirTemp("", "cpd-bench")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	c, err := collector.Start(ctx, collector.Options{Dir: dir, Configs: []string{fmt.Sprintf(relayConfig, listener.Addr(), compression, processors)}})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, c.Stop()) }()
	conn, err := grpc.NewClient(c.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithDefaultCallOptions(grpc.ForceCodec(rawCodec{})))
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, conn.Close()) }()

	// More senders would reorder a capture's batches by more than SDKs do.
	errs := make([]error, 4)
	var next atomic.Int64
	var done sync.WaitGroup
	began := time.Now()
	for sender := range errs {
		done.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(r.requests)) && errs[sender] == nil; i = next.Add(1) - 1 {
				errs[sender] = conn.Invoke(ctx, "/opentelemetry.proto.collector.trace.v1.TraceService/Export", r.requests[i], nil)
			}
		})
	}
	done.Wait()
	return float64(r.spans) / time.Since(began).Seconds(), errors.Join(errs...)
}

func discard(_ any, stream grpc.ServerStream) error {
	if err := stream.RecvMsg(nil); err != nil {
		return err
	}
	return stream.SendMsg([]byte{})
}

// rawCodec sends bytes as they are, and drops what it receives.
type rawCodec struct{}

func (rawCodec) Name() string                { return "proto" }
func (rawCodec) Unmarshal([]byte, any) error { return nil }

func (rawCodec) Marshal(message any) ([]byte, error) {
	encoded, ok := message.([]byte)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T", message)
	}
	return encoded, nil
}
