// Scaleout sends a capture through a real load balancer to real collectors, and
// prints their changes as `cpd replay --format json` does, so that both can be
// scored alike:
//
//	make bin/scaleout
//	../shared/score bin/scaleout -collectors 2 -routing service
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

func main() {
	size := flag.Int("collectors", 2, "how many collectors run cpd")
	routing := flag.String("routing", "traceID", "the balancer's routing_key: traceID or service")
	flag.Parse()
	if flag.NArg() != 1 || *size < 1 {
		fmt.Fprintln(os.Stderr, "usage: scaleout [-collectors N] [-routing KEY] CAPTURE.jsonl.gz")
		os.Exit(2)
	}
	if err := run(flag.Arg(0), *routing, *size); err != nil {
		fmt.Fprintln(os.Stderr, "scaleout:", err)
		os.Exit(1)
	}
}

func run(capture, routing string, size int) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	lines, err := collector.ReadCapture(capture)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "scaleout")
	if err != nil {
		return err
	}
	changes, err := detect(ctx, dir, lines, routing, size)
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		return err
	}
	for i := range changes {
		line, err := changes[i].FlatJSON()
		if err != nil {
			return err
		}
		fmt.Printf("%s\n", line)
	}
	return nil
}

func detect(ctx context.Context, dir string, lines [][]byte, routing string, size int) ([]change.Change, error) {
	cluster, err := collector.StartCluster(ctx, dir, routing, size)
	if err != nil {
		return nil, err
	}
	for _, line := range lines {
		if err := cluster.Balancer.Post(ctx, "application/json", line); err != nil {
			return nil, errors.Join(err, cluster.Stop())
		}
	}
	if err := cluster.Stop(); err != nil {
		return nil, err
	}
	return cluster.Changes()
}
