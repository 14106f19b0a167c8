// Command score runs ../shared/score, the scorer of the labelled captures, on bin/cpd, and
// fails if the default detector misses a target.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

// totals is the scorer's last line.
type totals struct {
	Faults       int     `json:"faults"`
	Found        int     `json:"found"`
	Suspect      int     `json:"suspect"`
	MedianDelay  float64 `json:"median_delay_s"`
	False        int     `json:"false"`
	OtherPerHour float64 `json:"other_per_hour"`
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	var output bytes.Buffer
	scorer := exec.CommandContext(ctx, collector.Path("../shared/score"), collector.Path("bin/cpd"), "replay", "--format", "json")
	scorer.Stdout, scorer.Stderr = io.MultiWriter(os.Stdout, &output), os.Stderr
	if err := scorer.Run(); err != nil {
		return fmt.Errorf("the scorer and its captures must be in ../shared: %w", err)
	}
	lines := bytes.Split(bytes.TrimSpace(output.Bytes()), []byte("\n"))
	var got totals
	if err := json.Unmarshal(lines[len(lines)-1], &got); err != nil {
		return fmt.Errorf("the scorer's last line: %w", err)
	}
	return errors.Join(
		target(got.Faults > 0 && got.Found == got.Faults, "every fault found"),
		target(got.Suspect >= got.Faults-1, "at most one wrong suspect"),
		target(got.MedianDelay <= 15, "a median delay of at most 15 s"),
		target(got.False <= 1, "at most one false episode"),
		target(got.OtherPerHour <= 10, "at most 10 other changes an hour"),
	)
}

func target(met bool, what string) error {
	if met {
		return nil
	}
	return errors.New("missed: " + what)
}
