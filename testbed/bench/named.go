package bench

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

// busySuffix follows the name of a recording that is played at busyTimes its rate.
const busySuffix, busyTimes = "-x50", 50

// captures has the recordings that have a name, by their path from the root of the repository.
var captures = map[string]string{
	"boutique": "../shared/traces/boutique-4.jsonl.gz",
	"shop":     "../shared/shop/shop.jsonl.gz",
}

// Names lists the usual workloads: the captures that exist, or else simulated traffic, each at both rates.
func Names() (names []string) {
	for _, name := range []string{"boutique", "shop"} {
		if _, err := os.Stat(collector.Path(captures[name])); err == nil {
			names = append(names, name, name+busySuffix)
		}
	}
	if len(names) == 0 {
		return []string{"simulated", "simulated" + busySuffix}
	}
	return names
}

// Named returns the workload "boutique", "shop" or "simulated", or that of the capture at a path. With
// "-x50" at the end of the name, it has 50 times the rate.
func Named(name string) (*Workload, error) {
	name, busy := strings.CutSuffix(name, busySuffix)
	r, err := recording(name)
	switch {
	case err != nil:
		return nil, err
	case busy:
		return r.Busy(busyTimes)
	default:
		return r.AsRecorded(), nil
	}
}

func recording(name string) (*Recording, error) {
	if name == "simulated" {
		return Simulated()
	}
	if path, ok := captures[name]; ok {
		return Capture(name, collector.Path(path))
	}
	return Capture(filepath.Base(name), name)
}
