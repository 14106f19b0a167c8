// Package integration tests the built collectors with what surrounds them:
// Jaeger, PostgreSQL, Prometheus's rule engine, a load balancer, storage, the Go SDK,
// and a user's own build. Everything runs on loopback. The tests have the build tag
// "integration"; `make test-integration` builds what they need and runs them.
package integration
