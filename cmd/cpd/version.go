package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is the module version that the go command stamped into the binary: a
// tag, or a pseudo-version that holds the commit.
func version() string {
	module := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		module = info.Main.Version
	}
	return fmt.Sprintf("%s %s %s/%s", module, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
