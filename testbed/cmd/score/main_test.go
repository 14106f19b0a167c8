package main

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestATargetIncludesItsBoundAndNeedsItsTotal(t *testing.T) {
	var totals map[string]*float64
	require.NoError(t, json.Unmarshal([]byte(`{"found": 13, "delay": 14.2, "none": null}`), &totals))
	for _, met := range []target{exactly("found", 13), atLeast("found", 13), atMost("delay", 14.2)} {
		require.NoError(t, met.check(totals))
	}
	require.EqualError(t, exactly("found", 14).check(totals), "found is 13, which is less than 14")
	require.EqualError(t, atMost("delay", 14).check(totals), "delay is 14.2, which is more than 14")
	require.EqualError(t, atMost("none", 1).check(totals), "none is not given")
	require.EqualError(t, exactly("absent", 0).check(totals), "absent is not given")
}
