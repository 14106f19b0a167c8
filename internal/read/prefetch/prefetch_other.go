//go:build !amd64 || purego

package prefetch

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Span does nothing.
func Span(ptrace.Span) {}

// List does nothing.
func List(pcommon.Value, int) {}

// Text does nothing.
func Text(string) {}
