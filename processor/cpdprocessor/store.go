package cpdprocessor

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.opentelemetry.io/collector/processor"
	"go.uber.org/zap"

	"github.com/otel-cpd/otel-cpd/internal/engine"
)

const (
	stateKey = "state"
	// State is saved every saveEvery, and a second later for each seriesPerSecond
	// series, which keeps saving to a small part of one core.
	saveEvery       = 10 * time.Second
	seriesPerSecond = 500
)

// store keeps the engine's state in a storage extension, if one is configured.
type store struct {
	extension *component.ID
	id        component.ID
	scope     string
	logger    *zap.Logger
	users     *storageUsers

	client  storage.Client // nil without storage
	spans   int64          // the engine's count at the last save
	saved   time.Time
	failing bool
}

// storageUsers counts the processors with each ID. There is one for each pipeline,
// and nothing tells them apart, so they cannot each find their own state again.
type storageUsers struct {
	mu    sync.Mutex
	count map[component.ID]int
}

func (u *storageUsers) add(id component.ID, n int) int {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.count == nil {
		u.count = map[component.ID]int{}
	}
	u.count[id] += n
	return u.count[id]
}

func newStore(config *Config, set processor.Settings, users *storageUsers) *store {
	s := &store{extension: config.Storage, id: set.ID, scope: config.scope(), logger: set.Logger, users: users}
	users.add(s.id, 1)
	return s
}

// open returns an engine with the stored state, or a new one if that is of no use.
func (s *store) open(ctx context.Context, host component.Host, settings engine.Settings) (*engine.Engine, error) {
	if err := s.connect(ctx, host); err != nil {
		return nil, err
	}
	e, err := engine.New(settings)
	if err != nil || s.client == nil {
		return e, err
	}
	state, err := s.client.Get(ctx, stateKey)
	if err == nil && state != nil {
		if err = e.Restore(state, s.scope); err == nil {
			s.logger.Info("Resuming from stored state", zap.Int("series", e.Stats().Series))
		}
	}
	if err != nil {
		s.logger.Warn("Stored state cannot be used: starting cold", zap.Error(err))
		return engine.New(settings)
	}
	return e, nil
}

func (s *store) connect(ctx context.Context, host component.Host) error {
	if s.extension == nil {
		return nil
	}
	extension, ok := host.GetExtensions()[*s.extension].(storage.Extension)
	if !ok {
		return fmt.Errorf("storage is %q: it must name a storage extension, such as file_storage, that is listed in service::extensions", s.extension)
	}
	if s.users.add(s.id, 0) > 1 {
		s.logger.Warn("This processor is in several pipelines, so its state is not stored: give each pipeline its own, such as cpd/a and cpd/b")
		return nil
	}
	client, err := extension.GetClient(ctx, component.KindProcessor, s.id, "")
	if err != nil {
		return fmt.Errorf("storage %q: %w", s.extension, err)
	}
	s.client = client
	return nil
}

func (s *store) saveIfDue(ctx context.Context, e *engine.Engine, spans int64, now time.Time) {
	if s.client == nil || spans == s.spans || now.Sub(s.saved) < saveEvery+time.Duration(e.Stats().Series/seriesPerSecond)*time.Second {
		return
	}
	s.saved = now
	err := s.save(ctx, e)
	if err == nil {
		s.spans = spans
	} else if !s.failing {
		s.logger.Warn("State cannot be saved: trying again from time to time", zap.Error(err))
	}
	s.failing = err != nil
}

func (s *store) save(ctx context.Context, e *engine.Engine) error {
	state, err := e.Save(s.scope)
	if err == nil && state != nil {
		err = s.client.Set(ctx, stateKey, state)
	}
	if err != nil {
		return fmt.Errorf("saving state: %w", err)
	}
	return nil
}

// close saves the state of e, which is nil if the processor never started.
func (s *store) close(ctx context.Context, e *engine.Engine) (err error) {
	s.users.add(s.id, -1)
	if s.client == nil {
		return nil
	}
	if e != nil {
		err = s.save(ctx, e)
	}
	return errors.Join(err, s.client.Close(ctx))
}
