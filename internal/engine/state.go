package engine

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/otel-cpd/otel-cpd/internal/incident"
	"github.com/otel-cpd/otel-cpd/internal/timeline"
)

// The stored state is gzip, whose checksum shows damage, around a stream of JSON
// values: a header, and then one savedService each. Every later release must open
// it; testdata holds a file of each version.
const (
	stateVersion = 1
	// stateBytesPerSeries bounds what is read, far above what is written.
	stateBytesPerSeries = 32 << 10
)

type stateHeader struct {
	Version int `json:"version"`
	// Scope is what decides which spans make up a series.
	Scope    string          `json:"scope"`
	Timeline timeline.Saved  `json:"timeline"`
	Open     []incident.Open `json:"open"`
}

// Save returns the baselines and the open changes, or nil if there is nothing yet.
// It locks one service at a time. scope describes the settings that Restore must
// share.
func (e *Engine) Save(scope string) ([]byte, error) {
	header := stateHeader{stateVersion, scope, e.timeline.Save(), e.incidents.Save()}
	if header.Timeline.Now == 0 {
		return nil, nil
	}
	var state bytes.Buffer
	zipped, _ := gzip.NewWriterLevel(&state, gzip.BestSpeed) // The level is valid.
	encoder := json.NewEncoder(zipped)
	if err := encoder.Encode(header); err != nil {
		return nil, err
	}
	for _, s := range e.table.all(nil) {
		if saved := s.save(e); len(saved.Series) > 0 {
			if err := encoder.Encode(saved); err != nil {
				return nil, fmt.Errorf("service %q: %w", s.id.Name, err)
			}
		}
	}
	err := zipped.Close()
	return state.Bytes(), err
}

// Restore is the inverse of Save, on a new Engine. If it fails, the Engine is in
// part restored and must be discarded.
func (e *Engine) Restore(state []byte, scope string) error {
	zipped, err := gzip.NewReader(bytes.NewReader(state))
	if err != nil {
		return damaged(err)
	}
	// The limit does not follow max_series, which may have been lowered.
	decoder := json.NewDecoder(io.LimitReader(zipped, max(int64(e.table.maxSeries)*stateBytesPerSeries, 20*int64(len(state)))))
	var header stateHeader
	if err := decoder.Decode(&header); err != nil {
		return damaged(err)
	}
	switch {
	case header.Version != stateVersion:
		return fmt.Errorf("the state has format version %d, and this release reads version %d", header.Version, stateVersion)
	case header.Scope != scope:
		return fmt.Errorf("the state was saved with other settings: %s", Shorten(header.Scope))
	case !e.timeline.Restore(header.Timeline):
		return damaged(errors.New("its clock is impossible"))
	}
	e.incidents.Restore(slices.Clone(header.Open))

	b := e.NewBatch()
	defer b.Release()
	b.now = header.Timeline.Now
	for {
		var saved savedService
		if err := decoder.Decode(&saved); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return damaged(err)
		}
		if err := e.restoreService(&b.work, &saved); err != nil {
			return damaged(err)
		}
	}
}

func damaged(err error) error { return fmt.Errorf("the state is damaged: %w", err) }
