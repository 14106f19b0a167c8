package main

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
)

type simulateFlags struct {
	output, endpoint, start string
	speed                   float64
	seed                    uint64
}

func newSimulateCommand() *cobra.Command {
	var flags simulateFlags
	var names []string
	var list strings.Builder
	for _, s := range webservicesim.Scenarios() {
		names = append(names, s.Name)
		fmt.Fprintf(&list, "\n  %-11s %5.0f s  %s", s.Name, s.Duration.Seconds(), s.Description)
	}
	cmd := &cobra.Command{
		Use:   "simulate SCENARIO",
		Short: "Make traces of a simulated system with known changes",
		Long: `Simulate a system of services. Write its traces as OTLP JSON lines, or send
them over OTLP/HTTP. The true changes are printed on standard error.

Scenarios:` + list.String(),
		Example: `  cpd simulate slowdown -o slowdown.jsonl.gz
  cpd simulate failure --seed 7 | cpd replay -
  cpd simulate slowdown --endpoint http://localhost:4318 --speed 10`,
		ValidArgs: names,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("name one scenario: %s", strings.Join(names, ", "))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			return flags.run(cmd, args[0], clockwork.NewRealClock())
		},
	}
	f := cmd.Flags()
	f.StringVarP(&flags.output, "output", "o", "-", "write to `FILE`, with gzip if it ends in .gz; - is standard output")
	f.StringVar(&flags.endpoint, "endpoint", "", "send to the OTLP/HTTP receiver at `URL` instead of writing")
	f.Float64Var(&flags.speed, "speed", 1, "send `N` times faster than real time; 0 never waits")
	f.Uint64Var(&flags.seed, "seed", 1, "the same seed `N` gives the same run")
	f.StringVar(&flags.start, "start", "", "begin at this RFC 3339 `TIME` (default 2025-01-01T00:00:00Z; when sending, so as to end in the present)")
	return cmd
}

func (f *simulateFlags) run(cmd *cobra.Command, name string, clock clockwork.Clock) error {
	scenario, err := webservicesim.Lookup(name)
	if err != nil {
		return err
	}
	opts := webservicesim.Options{Seed: f.seed}
	if opts.Start, err = parseSimulationStart(f.start); err != nil {
		return err
	}

	var deliver func(*webservicesim.Run) (int, error)
	switch sending := cmd.Flags().Changed("endpoint"); {
	case sending && cmd.Flags().Changed("output"):
		return errors.New("use either --output or --endpoint, not both")
	case sending:
		sender, err := newSimulationSender(f.endpoint, f.speed, clock)
		if err != nil {
			return err
		}
		if opts.Start.IsZero() {
			opts.Start = sender.startFor(scenario.Duration)
		}
		deliver = func(run *webservicesim.Run) (int, error) { return sender.send(cmd.Context(), run) }
	case cmd.Flags().Changed("speed"):
		return errors.New("--speed applies only with --endpoint")
	case f.output != "-":
		deliver = func(run *webservicesim.Run) (int, error) { return saveSimulation(f.output, run) }
	case wouldFloodTerminal(cmd.OutOrStdout()):
		return errors.New("the traces would fill the terminal: use --output FILE, --endpoint URL or a pipe")
	default:
		deliver = func(run *webservicesim.Run) (int, error) { return writeSimulation(cmd.OutOrStdout(), run) }
	}

	run := scenario.Run(opts)
	printTrueChanges(cmd.ErrOrStderr(), run)
	spans, err := deliver(run)
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Simulated %d spans in %.0f s of traffic.\n", spans, scenario.Duration.Seconds())
	return nil
}

func parseSimulationStart(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	// Span times are nanoseconds since 1970, which overflow in 2262.
	start, err := time.Parse(time.RFC3339, text)
	if err != nil || start.Unix() <= 0 || start.Year() > 2200 {
		return time.Time{}, fmt.Errorf("--start %q: use a time after 1970 and up to 2200, such as 2025-01-01T00:00:00Z", text)
	}
	return start, nil
}

func wouldFloodTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	if err != nil || info.Mode()&os.ModeCharDevice == 0 {
		return false
	}
	null, err := os.Stat(os.DevNull)
	return err == nil && !os.SameFile(info, null)
}

func printTrueChanges(w io.Writer, run *webservicesim.Run) {
	if len(run.Changes) == 0 {
		fmt.Fprintln(w, "True changes: none")
		return
	}
	fmt.Fprintln(w, "True changes:")
	for _, c := range run.Changes {
		fmt.Fprintf(w, "  %s  %5.1f s  %s\n", c.Time.Format("2006-01-02T15:04:05.000Z"), c.Time.Sub(run.Start).Seconds(), c.Description)
	}
}

func saveSimulation(path string, run *webservicesim.Run) (spans int, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	if strings.HasSuffix(strings.ToLower(path), ".gz") {
		compressed := gzip.NewWriter(file)
		if spans, err = writeSimulation(compressed, run); err == nil {
			err = compressed.Close()
		}
	} else {
		spans, err = writeSimulation(file, run)
	}
	return spans, errors.Join(err, file.Close())
}

// writeSimulation writes one batch a line, as the Collector's file exporter does.
func writeSimulation(w io.Writer, run *webservicesim.Run) (spans int, err error) {
	buffered := bufio.NewWriter(w)
	for batch := range run.Batches() {
		line, err := new(ptrace.JSONMarshaler).MarshalTraces(batch.Traces)
		if err != nil {
			return spans, err
		}
		if _, err := buffered.Write(append(line, '\n')); err != nil {
			return spans, err
		}
		spans += batch.Traces.SpanCount()
	}
	return spans, buffered.Flush()
}
