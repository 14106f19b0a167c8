package collector

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// FullBinary is the collector of builder-config-full.yaml, for Path.
const FullBinary = "bin/otelcol-cpd-full"

// routing is merged over the balancer's example. It turns both of its queues
// off: their parallel senders reorder batches by milliseconds, which is minutes
// of span time when traffic is sent as fast as it will go.
const routing = `
exporters:
  load_balancing:
    routing_key: %q
    sending_queue: {enabled: false}
    protocol:
      otlp:
        sending_queue: {enabled: false}
`

// A Cluster is examples/load-balancer.yaml in front of collectors that run
// Pipeline. Spans are sent to Balancer.
type Cluster struct {
	Balancer *Collector
	Members  []*Collector

	dir, routingKey string
}

// StartCluster starts size collectors in directories under dir, and a balancer
// with the given routing_key. They are killed when ctx ends.
func StartCluster(ctx context.Context, dir, routingKey string, size int) (*Cluster, error) {
	c := &Cluster{dir: dir, routingKey: routingKey}
	for range size {
		own, err := os.MkdirTemp(dir, "member")
		if err != nil {
			return nil, errors.Join(err, c.Stop())
		}
		member, err := Start(ctx, Options{Dir: own})
		if err != nil {
			return nil, errors.Join(err, c.Stop())
		}
		c.Members = append(c.Members, member)
	}
	if err := c.startBalancer(ctx); err != nil {
		return nil, errors.Join(err, c.Stop())
	}
	return c, nil
}

func (c *Cluster) startBalancer(ctx context.Context) error {
	example, err := os.ReadFile(Path("examples/load-balancer.yaml"))
	if err != nil {
		return err
	}
	var addresses []string
	for _, member := range c.Members {
		addresses = append(addresses, member.GRPC)
	}
	c.Balancer, err = Start(ctx, Options{
		Dir:     c.dir,
		Binary:  Path(FullBinary),
		Configs: []string{string(example), fmt.Sprintf(routing, c.routingKey)},
		Env:     []string{"COLLECTORS=[" + strings.Join(addresses, ", ") + "]"},
	})
	return err
}

// Kill kills a member and moves its traffic to the others. The static resolver
// never drops an address, so the balancer is restarted without it. That gives
// the same hash ring as a dns or k8s resolver would have after its update.
func (c *Cluster) Kill(ctx context.Context, member *Collector) error {
	member.Kill()
	c.Members = slices.DeleteFunc(c.Members, func(m *Collector) bool { return m == member })
	if err := c.Balancer.Stop(); err != nil {
		return err
	}
	return c.startBalancer(ctx)
}

// Stop stops the balancer and then the members.
func (c *Cluster) Stop() error {
	var err error
	if c.Balancer != nil {
		err = c.Balancer.Stop()
	}
	for _, member := range c.Members {
		err = errors.Join(err, member.Stop())
	}
	return err
}

// Changes returns the members' changes in the order of their detection.
func (c *Cluster) Changes() ([]change.Change, error) {
	var all []change.Change
	for _, member := range c.Members {
		changes, err := member.Changes()
		if err != nil {
			return nil, err
		}
		all = append(all, changes...)
	}
	slices.SortStableFunc(all, func(a, b change.Change) int { return a.DetectedTime.Compare(b.DetectedTime) })
	return all, nil
}
