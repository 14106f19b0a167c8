//go:generate mdatagen metadata.yaml

// Package cpdprocessor finds change points in traces as they pass: in the latency,
// errors, rate, request mix and call flow of each service. Spans go through
// unchanged apart from marks, and each change leaves as a span of its own.
package cpdprocessor
