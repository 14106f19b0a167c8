//go:build !purego

package prefetch

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Span asks for a span's own fields.
//
//go:noescape
func Span(s ptrace.Span)

// List asks for so many entries of a list of attributes, from the one that holds a value.
//
//go:noescape
func List(first pcommon.Value, entries int)

// Text asks for the first and the last byte of a text.
//
//go:noescape
func Text(text string)
