// Orders is two services under stock instrumentation: "web" (otelhttp), which keeps
// itself busy and calls "orders" (otelhttp and otelsql), which uses PostgreSQL:
//
//	go run . -listen localhost:8081 -database postgres://localhost/shop &
//	go run . -listen localhost:8080 -orders localhost:8081 &
//	sleep 60
//	psql shop -c 'LOCK TABLE orders; SELECT pg_sleep(30)'
//
// They send spans over OTLP/HTTP, and take the SDK's OTEL_* variables.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.37.0"
)

func main() {
	listen := flag.String("listen", "localhost:8080", "the `address` to serve on")
	collector := flag.String("collector", "localhost:4318", "the `address` of the collector's OTLP/HTTP receiver")
	database := flag.String("database", "", "be the service orders, on the PostgreSQL at this `URL`")
	orders := flag.String("orders", "", "be the service web, and call orders at this `address`")
	lifetime := flag.Duration("for", 10*time.Minute, "how long to run")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithTimeout(ctx, *lifetime)
	err := run(ctx, *listen, *collector, *database, *orders)
	cancel()
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, listen, collector, database, orders string) error {
	if (database == "") == (orders == "") {
		return errors.New("give either -database or -orders")
	}
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return err
	}
	if database == "" {
		go keepBusy(ctx, listener.Addr().String())
		return serve(ctx, "web", webRoutes(orders), listener, collector)
	}
	routes, err := orderRoutes(ctx, database)
	if err != nil {
		return err
	}
	return serve(ctx, "orders", routes, listener, collector)
}

func serve(ctx context.Context, name string, routes http.Handler, listener net.Listener, collector string) error {
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpoint(collector), otlptracehttp.WithInsecure())
	if err != nil {
		return err
	}
	tracing := trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(resource.NewSchemaless(semconv.ServiceName(name))))
	otel.SetTracerProvider(tracing)
	otel.SetTextMapPropagator(propagation.TraceContext{})

	server := &http.Server{Handler: otelhttp.NewHandler(routes, name), ReadHeaderTimeout: requestTimeout}
	context.AfterFunc(ctx, func() { _ = server.Close() }) // Serve reports what matters.
	log.Printf("serving on %s", listener.Addr())
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return tracing.Shutdown(context.Background())
}
