package cpdprocessor

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/sdk/metric/metricdata/metricdatatest"

	"github.com/otel-cpd/otel-cpd/internal/synthetic"
	"github.com/otel-cpd/otel-cpd/processor/cpdprocessor/internal/metadatatest"
)

var errBusy = errors.New("busy")

func TestAnUndeliveredChangeDoesNotFailShutdown(t *testing.T) {
	r := refusing(t, setup{}, errBusy)
	require.NoError(t, r.Shutdown(t.Context()))
	assert.Equal(t, 1, r.logged("never delivered"))
	metadatatest.AssertEqualProcessorCpdChangesDropped(t, r.telemetry, points(1, "cause", "shutdown"), metricdatatest.IgnoreTimestamp())
}

func TestBrokenStorageStopsNothing(t *testing.T) {
	for warning, host := range map[string]*storageHost{
		"State cannot be saved":        {Client: newStorageHost().Client, broken: errors.New("disk full")},
		"The storage cannot be opened": {locked: errors.New("timeout")},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := refusing(t, setup{host: host, config: withStorage}, errBusy)
			require.NoError(t, r.Shutdown(t.Context()))
			assert.Equal(t, 1, r.logged(warning))
			failures := int64(2) // ahead of the change, and at shutdown
			if host.locked != nil {
				failures = 1
			}
			metadatatest.AssertEqualProcessorCpdSavesFailed(t, r.telemetry, points(failures, "", ""), metricdatatest.IgnoreTimestamp())
			metadatatest.AssertEqualProcessorCpdChangesDropped(t, r.telemetry, points(1, "cause", "shutdown"), metricdatatest.IgnoreTimestamp())
		})
	}
}

func TestAnUndeliveredChangeGoesOutAfterARestart(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for name, stop := range map[string]func(*rig){
		"reload":          func(r *rig) { require.NoError(t, r.Shutdown(context.Background())) },
		"impatient":       func(r *rig) { require.NoError(t, r.Shutdown(cancelled)) },
		"killed after 2s": func(*rig) { time.Sleep(2 * time.Second) },
	} {
		synctest.Test(t, func(t *testing.T) {
			host := newStorageHost()
			before := refusing(t, setup{host: host, config: withStorage}, errBusy)
			stop(before)

			host = host.crashed()
			after := start(t, setup{host: host, config: func(c *Config) { withStorage(c); c.Dimensions = []string{"other"} }})
			time.Sleep(3 * time.Second)
			require.Len(t, after.feed(), 1, name)
			assert.Equal(t, before.offered()[0].Change, after.feed()[0], name)
			assert.Zero(t, after.logged("Change detected"), name)

			again := start(t, setup{host: host.crashed(), config: withStorage})
			time.Sleep(3 * time.Second)
			assert.Empty(t, again.feed(), name)
		})
	}
}

func TestAChangeJustBeforeAKillStillRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host, batches := newStorageHost(), traffic(synthetic.Shop(1, slowQuery(3*minute, 5*minute)), 8*minute)
		r := start(t, setup{host: host, config: withStorage})
		r.feed(between(batches, 0, 3*minute)...)
		time.Sleep(1500 * time.Millisecond) // It has just saved.
		began := r.feed(between(batches, 3*minute, 4*minute)...)
		after := start(t, setup{host: host.crashed(), config: withStorage}).feed(between(batches, 4*minute, time.Hour)...)
		require.Equal(t, []string{"search Query latency up", "search Query latency recovered"}, headlines(after))
		assert.Equal(t, began[0], after[0], "it is not known to have arrived")
		assert.Equal(t, began[0].ID, after[1].Ends)
	})
}
