package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/jonboulle/clockwork"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
)

const (
	sendTimeout  = 30 * time.Second
	sendAttempts = 5
)

// simulationSender sends a run over OTLP/HTTP at a chosen speed.
type simulationSender struct {
	url    *url.URL
	speed  float64 // zero for no waiting
	clock  clockwork.Clock
	client *http.Client
}

func newSimulationSender(endpoint string, speed float64, clock clockwork.Clock) (*simulationSender, error) {
	if valid := speed == 0 || speed >= 1; !valid {
		return nil, fmt.Errorf("--speed %g: use 1 for real time, more to go faster, or 0 never to wait", speed)
	}
	u, err := url.Parse(endpoint)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, fmt.Errorf("--endpoint %q: use the URL of an OTLP/HTTP receiver, such as http://localhost:4318", endpoint)
	}
	if !strings.HasSuffix(u.Path, "/v1/traces") {
		u = u.JoinPath("v1", "traces")
	}
	return &simulationSender{url: u, speed: speed, clock: clock, client: &http.Client{
		Timeout: sendTimeout,
		// Spans go to the endpoint that was named, and nowhere else.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// realTime is how long it takes to send the given simulated time.
func (s *simulationSender) realTime(simulated time.Duration) time.Duration {
	if s.speed == 0 {
		return 0
	}
	return time.Duration(float64(simulated) / s.speed)
}

// startFor dates a run so that it catches up with the clock as it ends.
// Backends then show its spans as recent, and none lies in the future.
func (s *simulationSender) startFor(duration time.Duration) time.Time {
	return s.clock.Now().Add(s.realTime(duration) - duration).Truncate(time.Second)
}

func (s *simulationSender) send(ctx context.Context, run *webservicesim.Run) (spans int, err error) {
	defer s.client.CloseIdleConnections()
	began := s.clock.Now()
	for batch := range run.Batches() {
		body, err := new(ptrace.ProtoMarshaler).MarshalTraces(batch.Traces)
		if err != nil {
			return spans, err
		}
		s.clock.Sleep(s.realTime(batch.Time.Sub(run.Start)) - s.clock.Since(began))
		if err := s.post(ctx, body); err != nil {
			return spans, fmt.Errorf("sending stopped after %d spans: %w", spans, err)
		}
		spans += batch.Traces.SpanCount()
	}
	return spans, nil
}

// post delivers one batch, and retries the answers that OTLP calls retryable.
func (s *simulationSender) post(ctx context.Context, body []byte) error {
	for attempt := 1; ; attempt++ {
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url.String(), bytes.NewReader(body))
		if err != nil {
			return err
		}
		request.Header.Set("Content-Type", "application/x-protobuf")
		response, err := s.client.Do(request)
		if err != nil {
			return fmt.Errorf("%w\nIs an OTLP/HTTP receiver there? Its usual port is 4318; 4317 is for gRPC", err)
		}
		// The status says all. The body is read so that the connection is reused.
		_, _ = io.CopyN(io.Discard, response.Body, 1<<16)
		_ = response.Body.Close()

		if response.StatusCode/100 == 2 {
			return nil
		}
		if attempt == sendAttempts || !retryableStatus(response.StatusCode) {
			return fmt.Errorf("%s answered %s", s.url.Redacted(), response.Status)
		}
		pause := time.Second << (attempt - 1)
		if seconds, err := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16); err == nil {
			pause = min(time.Duration(seconds)*time.Second, sendTimeout)
		}
		s.clock.Sleep(pause)
	}
}

func retryableStatus(code int) bool {
	switch code {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}
