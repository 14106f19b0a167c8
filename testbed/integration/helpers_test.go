//go:build integration

package integration

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
)

// How long, and how often, to look for what another process does.
const (
	patience = 90 * time.Second
	tick     = 200 * time.Millisecond
)

var client = &http.Client{Timeout: patience}

func get(url string) ([]byte, error) {
	response, err := client.Get(url)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s answered %s: %s", url, response.Status, body)
	}
	return body, errors.Join(err, response.Body.Close())
}

func freeAddresses(t *testing.T, n int) []string {
	t.Helper()
	addresses, err := collector.FreeAddresses(n)
	require.NoError(t, err)
	return addresses
}

// run runs a command in dir, with extra KEY=value pairs, and returns its output.
func run(t *testing.T, dir string, env []string, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s:\n%s", cmd, output)
	return string(output)
}
