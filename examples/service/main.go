// Service is a small HTTP service, instrumented with the OpenTelemetry Go SDK,
// that keeps itself busy and can be slowed down while it runs:
//
//	go run . &
//	sleep 60
//	curl -s -d delay=200ms localhost:8080/delay
//
// It sends spans over OTLP/HTTP, and takes the SDK's OTEL_* variables.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
)

const (
	requestsPerSecond = 40
	requestTimeout    = 10 * time.Second
)

func main() {
	listen := flag.String("listen", "localhost:8080", "the `address` to serve on")
	collector := flag.String("collector", "localhost:4318", "the `address` of the collector's OTLP/HTTP receiver")
	lifetime := flag.Duration("for", 10*time.Minute, "how long to run")
	flag.Parse()
	if err := run(*listen, *collector, *lifetime); err != nil {
		log.Fatal(err)
	}
}

func run(listen, collector string, lifetime time.Duration) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, lifetime)
	defer cancel()

	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpoint(collector), otlptracehttp.WithInsecure())
	if err != nil {
		return err
	}
	tracing := trace.NewTracerProvider(
		trace.WithBatcher(exporter),
		trace.WithResource(resource.NewSchemaless(attribute.String("service.name", "shop"))))

	var s shop
	mux := http.NewServeMux()
	mux.Handle("GET /price", otelhttp.NewHandler(http.HandlerFunc(s.price), "GET /price", otelhttp.WithTracerProvider(tracing)))
	mux.HandleFunc("POST /delay", s.setDelay)

	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return err
	}
	log.Printf("serving on %s", listener.Addr())
	server := &http.Server{Handler: mux, ReadHeaderTimeout: requestTimeout}
	context.AfterFunc(ctx, func() { _ = server.Close() }) // Serve reports what matters.
	go keepBusy(ctx, "http://"+listener.Addr().String()+"/price")
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return tracing.Shutdown(context.Background())
}

type shop struct {
	delay atomic.Int64 // A time.Duration that is added to each request.
}

func (s *shop) price(w http.ResponseWriter, _ *http.Request) {
	work := 10*time.Millisecond + rand.N(10*time.Millisecond)
	time.Sleep(work + time.Duration(s.delay.Load()))
	fmt.Fprintln(w, "9.99")
}

func (s *shop) setDelay(w http.ResponseWriter, r *http.Request) {
	delay, err := time.ParseDuration(r.FormValue("delay"))
	if err != nil || delay < 0 || delay > time.Second {
		http.Error(w, "delay must be a duration from 0s to 1s, such as 200ms", http.StatusBadRequest)
		return
	}
	s.delay.Store(int64(delay))
	fmt.Fprintln(w, "each request now takes", delay, "longer")
}

// keepBusy stands in for the service's users. It does not wait for answers, so
// the rate of requests stays the same when the service slows down.
func keepBusy(ctx context.Context, url string) {
	client := &http.Client{Timeout: requestTimeout}
	for ticks := time.Tick(time.Second / requestsPerSecond); ctx.Err() == nil; <-ticks {
		go func() {
			if err := get(client, url); err != nil && ctx.Err() == nil {
				log.Print(err)
			}
		}()
	}
}

func get(client *http.Client, url string) error {
	response, err := client.Get(url)
	if err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, response.Body)
	return errors.Join(err, response.Body.Close())
}
