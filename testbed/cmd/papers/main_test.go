package main

import (
	"image/png"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
	"github.com/otel-cpd/otel-cpd/testbed/papers"
)

func TestEveryTableHasItsPlaceInTheDocs(t *testing.T) {
	experiments, err := options{seeds: 1, first: 1}.experiments()
	require.NoError(t, err)
	results, err := papers.Run(experiments...)
	require.NoError(t, err)
	document, err := os.ReadFile(collector.Path("docs/papers.md"))
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "papers.md")
	require.NoError(t, os.WriteFile(path, document, 0o600))

	for _, r := range results {
		require.NoError(t, rewrite(path, r.Tables(r)))
	}

	rewritten, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, strings.Count(string(document), "<!-- table "), strings.Count(string(rewritten), "seeds 1 to 1."))
}

func TestOtherSeedsLeaveTheDocsAlone(t *testing.T) {
	var out strings.Builder
	o := options{only: "2011", seeds: 1, first: 5, mistakes: true, docs: t.TempDir()}
	require.NoError(t, o.run(&out))
	assert.Contains(t, out.String(), "mix seed 5: wrong")
	assert.Equal(t, 1, strings.Count(out.String(), "seeds 5 to 5"))
	written, err := os.ReadDir(o.docs)
	require.NoError(t, err)
	assert.Empty(t, written)
}

func TestBadFlags(t *testing.T) {
	require.ErrorContains(t, options{only: "2014", first: 1}.run(io.Discard), "2013, adaptive, 2011, 2012")
	require.ErrorContains(t, options{seeds: -1}.run(io.Discard), "-seeds is -1")
	require.ErrorContains(t, options{first: 9}.run(io.Discard), "-first needs -seeds")
}

func TestPictureIsDrawn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "papers.png")
	require.NoError(t, drawLatency(path))
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	picture, err := png.Decode(strings.NewReader(string(file)))
	require.NoError(t, err)
	// The legend is in the top third. Lower down, these colors are detections.
	var bayesian, adaptive bool
	for y := picture.Bounds().Dy() / 3; y < picture.Bounds().Dy(); y++ {
		for x := range picture.Bounds().Dx() {
			bayesian, adaptive = bayesian || picture.At(x, y) == blue, adaptive || picture.At(x, y) == orange
		}
	}
	assert.True(t, bayesian, "no mark of bic")
	assert.True(t, adaptive, "no mark of adaptive")
}
