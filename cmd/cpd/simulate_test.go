package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
)

func runSimulate(args ...string) (status int, stdout, stderr string) {
	var out, errOut strings.Builder
	status = run(append([]string{"simulate"}, args...), strings.NewReader(""), &out, &errOut)
	return status, out.String(), errOut.String()
}

func TestSimulateWritesOTLPLines(t *testing.T) {
	status, stdout, stderr := runSimulate("failure", "--start", "2030-05-06T09:00:00+02:00")
	require.Zero(t, status, stderr)
	spans := 0
	for line := range strings.Lines(stdout) {
		td, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces([]byte(line))
		require.NoError(t, err)
		spans += td.SpanCount()
	}
	assert.Greater(t, spans, 1000)
	assert.Contains(t, stderr, fmt.Sprintf("Simulated %d spans", spans))
	assert.Contains(t, stderr, "2030-05-06T07:01:40.000Z  100.0 s  4 of the 6 processors")

	path := filepath.Join(t.TempDir(), "run.jsonl.gz")
	status, _, stderr = runSimulate("failure", "--start", "2030-05-06T07:00:00Z", "-o", path)
	require.Zero(t, status, stderr)
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	compressed, err := gzip.NewReader(bytes.NewReader(file))
	require.NoError(t, err)
	text, err := io.ReadAll(compressed)
	require.NoError(t, err)
	assert.Zero(t, strings.Compare(stdout, string(text)), "the file differs from standard output")
}

func TestSimulateRejectsBadUse(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a batch was sent") }))
	defer server.Close()
	missing := filepath.Join(t.TempDir(), "missing", "run.jsonl")
	for want, args := range map[string][]string{
		"name one scenario: slowdown,": {},
		`unknown scenario "slow"`:      {"slow"},
		`--start "noon"`:               {"steady", "--start", "noon"},
		`--start "1960`:                {"steady", "--start", "1960-01-01T00:00:00Z"},
		"only with --endpoint":         {"steady", "--speed", "2"},
		"not both":                     {"steady", "--endpoint", server.URL, "-o", missing},
		"--speed -1":                   {"steady", "--endpoint", server.URL, "--speed", "-1"},
		"--speed NaN":                  {"steady", "--endpoint", server.URL, "--speed", "NaN"},
		`--endpoint ""`:                {"steady", "--endpoint", ""},
		"use the URL":                  {"steady", "--endpoint", server.Listener.Addr().String()},
		missing:                        {"steady", "-o", missing},
	} {
		status, stdout, stderr := runSimulate(args...)
		assert.Equal(t, exitError, status, want)
		assert.Empty(t, stdout, want)
		assert.Contains(t, stderr, want)
	}
}

// skippingClock jumps over every sleep.
type skippingClock struct{ *clockwork.FakeClock }

func (c skippingClock) Sleep(d time.Duration) { c.Advance(max(d, 0)) }

func TestSimulateKeepsPaceAndStaysInThePast(t *testing.T) {
	scenario, err := webservicesim.Lookup(webservicesim.Failure)
	require.NoError(t, err)
	for _, speed := range []float64{1, 10} {
		clock := skippingClock{clockwork.NewFakeClock()}
		var received atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			assert.Equal(t, "/v1/traces", r.URL.Path)
			body, err := io.ReadAll(r.Body)
			assert.NoError(t, err)
			td, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(body)
			assert.NoError(t, err)
			received.Add(int64(td.SpanCount()))
			end := td.ResourceSpans().At(0).ScopeSpans().At(0).Spans().At(0).EndTimestamp().AsTime()
			assert.False(t, end.After(clock.Now()), "a span from the future")
		}))
		t.Cleanup(server.Close)
		sender, err := newSimulationSender(server.URL, speed, clock)
		require.NoError(t, err)
		began := clock.Now()
		simulation := scenario.Run(webservicesim.Options{Start: sender.startFor(scenario.Duration)})
		spans, err := sender.send(t.Context(), simulation)
		require.NoError(t, err)
		assert.EqualValues(t, spans, received.Load())
		assert.InEpsilon(t, scenario.Duration.Seconds()/speed, clock.Since(began).Seconds(), 0.02)
		assert.WithinDuration(t, simulation.End, clock.Now(), 7*time.Second)
	}
}

func TestSimulateRetriesOnlyWhatIsRetryable(t *testing.T) {
	for code, want := range map[int]int{
		http.StatusServiceUnavailable: sendAttempts,
		http.StatusBadRequest:         1,
		http.StatusTemporaryRedirect:  1,
	} {
		var requests atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			w.Header().Set("Retry-After", "0")
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(code)
		}))
		t.Cleanup(server.Close)
		status, _, stderr := runSimulate("steady", "--endpoint", server.URL, "--speed", "0")
		assert.Equal(t, exitError, status)
		assert.Contains(t, stderr, fmt.Sprintf("after 0 spans: %s/v1/traces answered %d", server.URL, code))
		assert.EqualValues(t, want, requests.Load())
	}
}
