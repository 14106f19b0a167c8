// Command bench measures what `cpd: {}` costs: per span beside span_metrics, in a real
// collector, and by the number of series. Its arguments are captures to measure on,
// besides simulated traffic.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/otel-cpd/otel-cpd/testbed/bench"
)

func main() {
	only := flag.String("only", "spans,collector,series", "the tables to print")
	passes := flag.Int("passes", 21, "passes over each workload")
	flag.Parse()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Minute)
	err := run(ctx, strings.Split(*only, ","), max(*passes, 1), flag.Args())
	cancel()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, tables []string, passes int, captures []string) error {
	busy, err1 := bench.Simulated(2, 100)
	spread, err2 := bench.Simulated(10, 5)
	err := errors.Join(err1, err2)
	if err != nil {
		return err
	}
	workloads := []*bench.Workload{busy, spread}
	for _, path := range captures {
		w, err := bench.Capture(path)
		if err != nil {
			return err
		}
		workloads = append(workloads, w)
	}
	fmt.Printf("%s, %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	for _, table := range tables {
		switch table {
		case "spans":
			err = printSpans(ctx, workloads, passes)
		case "collector":
			err = printCollector(ctx, workloads[len(workloads)-1])
		case "series":
			err = printSeries(ctx)
		default:
			err = fmt.Errorf("-only holds %q: each must be one of spans, collector, series", table)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func printSpans(ctx context.Context, workloads []*bench.Workload, passes int) error {
	fmt.Println("\n| traffic | bare read | span_metrics | `cpd: {}` | times as fast | two senders | allocations: span_metrics, `cpd` |\n|---|---|---|---|---|---|---|")
	for _, w := range workloads {
		c, err := bench.Compare(ctx, w, passes)
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.0f ns | %.0f ns | %.0f ns | %.1f | ×%.2f | %.1f, %.3f |\n", w.Name,
			c.BareRead.Nanoseconds, c.SpanMetrics.Nanoseconds, c.Processor.Nanoseconds, c.SpanMetrics.Nanoseconds/c.Processor.Nanoseconds,
			c.Processor.Nanoseconds/c.TwoSenders.Nanoseconds, c.SpanMetrics.Allocations, c.Processor.Allocations)
	}
	return nil
}

func printCollector(ctx context.Context, w *bench.Workload) error {
	const spans, rounds = 2_000_000, 7
	relay, err := bench.NewRelay(w, spans/w.Spans+1)
	if err != nil {
		return err
	}
	fmt.Printf("\n| exporter's compression (%s) | without `cpd` | with `cpd: {}` | kept |\n|---|---|---|---|\n", w.Name)
	for _, compression := range []string{"gzip", "none"} {
		var rates [2][]float64
		for range rounds {
			for i, processors := range []string{"", "cpd"} {
				rate, err := relay.Throughput(ctx, processors, compression)
				if err != nil {
					return err
				}
				rates[i] = append(rates[i], rate)
			}
		}
		without, with := slices.Sorted(slices.Values(rates[0]))[rounds/2], slices.Sorted(slices.Values(rates[1]))[rounds/2]
		fmt.Printf("| %s | %.0f,000 spans/s | %.0f,000 spans/s | %.0f%% |\n", compression, without/1000, with/1000, 100*with/without)
	}
	return nil
}

func printSeries(ctx context.Context) error {
	fmt.Println("\n| series | heap | per series | per span | worst batch |\n|---|---|---|---|---|")
	for _, series := range []int{1000, 10_000, 100_000} {
		s, err := bench.MeasureScale(ctx, series)
		if err != nil {
			return err
		}
		fmt.Printf("| %d | %.0f MiB | %.1f KiB | %.0f ns | %.1f ms |\n",
			series, float64(s.Bytes)/(1<<20), float64(s.Bytes-s.Empty)/float64(series)/1024, s.NanosecondsPerSpan, s.WorstBatch.Seconds()*1000)
	}
	return nil
}
