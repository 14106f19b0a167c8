//go:generate mdatagen metadata.yaml

// Package cpdsummaryconnector is the first of two tiers. It sums spans by series and second, and
// sends those summaries as spans to a central collector, whose cpd processor has merge: true.
package cpdsummaryconnector
