package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
)

const (
	requestsPerSecond = 24
	requestTimeout    = 10 * time.Second
)

// webRoutes passes each page on to a route of orders.
func webRoutes(orders string) http.Handler {
	client := &http.Client{Transport: otelhttp.NewTransport(http.DefaultTransport), Timeout: requestTimeout}
	mux := http.NewServeMux()
	forward := func(w http.ResponseWriter, r *http.Request, path string) {
		work()
		if err := call(r.Context(), client, r.Method, "http://"+orders+path); err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
		}
	}
	mux.HandleFunc("POST /checkout", func(w http.ResponseWriter, r *http.Request) { forward(w, r, "/orders") })
	mux.HandleFunc("GET /product/{id}", func(w http.ResponseWriter, r *http.Request) { forward(w, r, "/products/"+r.PathValue("id")) })
	return mux
}

// work stands in for a service's own.
func work() { time.Sleep(10*time.Millisecond + rand.N(10*time.Millisecond)) }

// keepBusy stands in for the users of web. They do not wait for one another's answers.
func keepBusy(ctx context.Context, web string) {
	client := &http.Client{Timeout: requestTimeout}
	for ticks := time.Tick(time.Second / requestsPerSecond); ctx.Err() == nil; <-ticks {
		method, path := http.MethodPost, "/checkout"
		if rand.N(2) == 0 {
			method, path = http.MethodGet, fmt.Sprintf("/product/%d", 1+rand.N(products))
		}
		go call(ctx, client, method, "http://"+web+path) //nolint:errcheck // A failure shows in the spans.
	}
}

func call(ctx context.Context, client *http.Client, method, url string) error {
	request, err := http.NewRequestWithContext(ctx, method, url, http.NoBody)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // It has been read.
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", url, response.Status)
	}
	return nil
}
