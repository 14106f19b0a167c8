//go:generate mdatagen metadata.yaml

// Package cpdconnector turns the change spans of the cpd processor into log
// events and metrics. It shares nothing with the processor, so it can run in a
// later collector.
package cpdconnector
