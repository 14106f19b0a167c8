// Package e2e tests bin/otelcol-cpd from the outside: spans go in over OTLP, and
// what its file exporter writes is checked. `make test` builds it first.
package e2e
