package collector

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"slices"
)

// ReadCapture returns the lines of a gzipped file of OTLP JSON lines, each ready
// to Post as "application/json".
func ReadCapture(path string) ([][]byte, error) {
	packed, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	text, err := io.ReadAll(reader)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return slices.Collect(bytes.Lines(text)), nil
}
