package quality

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/internal/synthetic"
)

// These are a small part of `make quality`, which holds the full targets.

func TestEachKindOfChangeIsFound(t *testing.T) {
	for _, c := range Cases() {
		result, err := c.Measure(1, 10, 5*time.Minute, nil)
		require.NoError(t, err)
		assert.GreaterOrEqual(t, result.Found, 9, c.Name)
		assert.Less(t, result.Error, 3*time.Second, c.Name)
	}
}

func TestAQuietHour(t *testing.T) {
	changes, series, err := Run(synthetic.Fleet(1, 10), time.Hour)
	require.NoError(t, err)
	assert.Equal(t, 70, series)
	assert.Empty(t, changes)
}
