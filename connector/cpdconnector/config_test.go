package cpdconnector

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestValidateNamesEachBadSetting(t *testing.T) {
	require.NoError(t, defaultConfig().(*Config).Validate())
	assert.EqualError(t, (&Config{MaxSeries: -1}).Validate(),
		"active_for is 0s: it must be at least 1s\nmax_series is -1: it must be at least 1")
}
