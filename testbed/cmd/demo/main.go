// Demo sends simulated traffic with a slowdown in it through bin/otelcol-cpd,
// prints the changes that come out, and writes a report. `make demo` runs it.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

const (
	outputDir  = "bin/demo"
	reportPath = outputDir + "/report.html"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	scenario, err := webservicesim.Lookup(webservicesim.Slowdown)
	if err != nil {
		return err
	}
	dir := collector.Path(outputDir)
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}

	c, err := collector.Start(ctx, collector.Options{Dir: dir})
	if err != nil {
		return err
	}
	fmt.Printf("\nStarted bin/otelcol-cpd with `cpd: {}` on %s.\n", c.HTTP)
	if err := errors.Join(send(ctx, c, scenario.Run(webservicesim.Options{})), c.Stop()); err != nil {
		return err
	}
	changes, err := c.Changes()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(changes, func(c change.Change) bool { return c.Alarm() }) {
		return fmt.Errorf("the collector missed the slowdown; its log and output are in %s", outputDir)
	}
	fmt.Println("\nThe change spans that came out of the collector, by time of detection:")
	for i := range changes {
		fmt.Printf("  %s  %s\n", changes[i].DetectedTime.Format(time.TimeOnly), changes[i].Summary)
	}
	return report(ctx, filepath.Join(outputDir, filepath.Base(c.OutputPath)))
}

func send(ctx context.Context, c *collector.Collector, run *webservicesim.Run) error {
	spans := 0
	for batch := range run.Batches() {
		spans += batch.Traces.SpanCount()
		if err := c.Send(ctx, batch.Traces); err != nil {
			return err
		}
	}
	fmt.Printf("Sent it %d spans over OTLP: %v in the life of a simulated shop, in which\n", spans, run.End.Sub(run.Start))
	for _, truth := range run.Changes {
		fmt.Printf("  %s  %s\n", truth.Time.Format(time.TimeOnly), truth.Description)
	}
	return nil
}

func report(ctx context.Context, capture string) error {
	fmt.Printf("\nbin/cpd report %s -o %s\n", capture, reportPath)
	cmd := exec.CommandContext(ctx, collector.Path("bin/cpd"), "report", capture, "-o", reportPath)
	cmd.Dir, cmd.Stdout, cmd.Stderr = collector.Path("."), os.Stdout, os.Stderr
	return cmd.Run()
}
