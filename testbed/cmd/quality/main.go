// Command quality measures the default detector on synthetic traffic: how surely and
// how soon it finds each kind of change, and what it reports in a day with none. It
// fails if a target is missed.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/synthetic"
	"github.com/otel-cpd/otel-cpd/testbed/quality"
)

const (
	leastFound = 0.95
	mostQuiet  = 1
)

type options struct {
	seed          uint64
	seeds         int
	warmUp, quiet time.Duration
	noise         synthetic.Noise
}

func main() {
	o := options{noise: synthetic.Production}
	flag.Uint64Var(&o.seed, "seed", 1, "the first seed")
	flag.IntVar(&o.seeds, "seeds", 200, "seeds for each kind of change")
	flag.DurationVar(&o.warmUp, "warm-up", 5*time.Minute, "traffic before each change")
	flag.DurationVar(&o.quiet, "quiet", 24*time.Hour, "length of the run without a change")
	flag.Float64Var(&o.noise.Sigma, "sigma", o.noise.Sigma, "standard deviation of log latency")
	flag.Float64Var(&o.noise.LatencyWander, "wander", o.noise.LatencyWander, "standard deviation of the level of log latency")
	flag.Float64Var(&o.noise.RateWander, "rate-wander", o.noise.RateWander, "standard deviation of the level of log rate")
	flag.DurationVar(&o.noise.Memory, "memory", o.noise.Memory, "time in which a level forgets")
	flag.DurationVar(&o.noise.PauseEvery, "pause-every", o.noise.PauseEvery, "mean time between a service's pauses")
	flag.Parse()
	if err := errors.Join(o.changes(), o.noChange()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func (o *options) changes() (missed error) {
	if o.seeds == 0 {
		return nil
	}
	fmt.Println("| change | found within 60 s | median delay | median error of `cpd.time` | true time in the interval | right suspect | reports before it |")
	fmt.Println("|---|---|---|---|---|---|---|")
	for _, c := range quality.Cases() {
		r, err := c.Measure(o.seed, o.seeds, o.warmUp, func(s *synthetic.System) { s.Noise = o.noise })
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %d of %d | %.0f s | %.1f s | %d | %d | %d |\n", c.Name, r.Found, r.Seeds, r.Delay.Seconds(), r.Error.Seconds(), r.Covered, r.Blamed, r.Early)
		if float64(r.Found) < leastFound*float64(r.Seeds) {
			missed = errors.Join(missed, fmt.Errorf("%s: found in fewer than %.0f%% of seeds", c.Name, 100*leastFound))
		}
	}
	return missed
}

func (o *options) noChange() error {
	if o.quiet == 0 {
		return nil
	}
	system := quality.QuietFleet(o.seed)
	system.Noise = o.noise
	changes, series, err := quality.Run(system, o.quiet)
	if err != nil {
		return err
	}
	reports := 0
	for _, c := range changes {
		if !c.Recovered {
			reports++
			fmt.Printf("%s (evidence %.1f)\n", c.Summary, c.Score)
		}
	}
	fmt.Printf("%v of %d series with no change: %d reports\n", o.quiet, series, reports)
	if reports > mostQuiet {
		return fmt.Errorf("more than %d report with no change", mostQuiet)
	}
	return nil
}
