package engine

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

const (
	// MaxName is how many bytes of a name are kept.
	MaxName = 256
	// maxUnproven is how many series a service may have that were seen only a few
	// times. Names with IDs in them never get further.
	maxUnproven = 1000
)

// table holds the services, and the budget that their series share.
type table struct {
	maxSeries, maxServices int
	size                   atomic.Int64 // series that count against maxSeries
	flows                  atomic.Int64
	population             atomic.Int64 // services

	// registry finds a series by the number that the join table holds for it.
	registry []atomic.Pointer[series]

	mu       sync.RWMutex
	services map[change.Service]*service
	list     []*service // in the order of their arrival, so that sweeps are repeatable
	free     []uint32   // numbers to reuse, oldest first
	issued   uint32
}

func (t *table) init(maxSeries int) {
	t.maxSeries, t.maxServices = maxSeries, max(maxSeries/5, 100)
	t.services = make(map[change.Service]*service)
	t.registry = make([]atomic.Pointer[series], 1+maxSeries+2*t.maxServices)
}

// service returns the service, which it adds if need be, or nil if there is no room.
func (t *table) service(id change.Service) *service {
	if s := t.find(id); s != nil {
		return s
	}
	id = change.Service{Name: keep(id.Name), Namespace: keep(id.Namespace), Environment: keep(id.Environment)}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.services[id]
	if s == nil && len(t.list) < t.maxServices {
		s = newService(id)
		t.services[id], t.list = s, append(t.list, s)
		t.population.Add(1)
	}
	return s
}

func (t *table) find(id change.Service) *service {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.services[id]
}

// all appends every service to services.
func (t *table) all(services []*service) []*service {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return append(services, t.list...)
}

// removeRetired removes the services that have expired.
func (t *table) removeRetired() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.list = slices.DeleteFunc(t.list, func(s *service) bool { return s.retired.Load() })
	maps.DeleteFunc(t.services, func(_ change.Service, s *service) bool { return s.retired.Load() })
	t.population.Store(int64(len(t.list)))
}

// admit reports whether a service may have another series, and if so counts it.
// The fuller the table, the smaller the services that it still takes series from,
// so that one service's names cannot crowd out the rest. Nothing is ever evicted.
func (t *table) admit(s *service) bool {
	const small = 20
	size, own := int(t.size.Load()), len(s.series)
	switch {
	case own < small:
	case size >= t.maxSeries-t.maxSeries/10, s.unproven >= maxUnproven:
		return false
	case size >= t.maxSeries/2 && (own >= t.maxSeries/int(max(t.population.Load(), 1)) || s.unproven >= 5*small):
		return false
	}
	return take(&t.size, t.maxSeries)
}

// take adds one to count, unless that would put it over the limit.
func take(count *atomic.Int64, limit int) bool {
	if count.Add(1) > int64(limit) {
		count.Add(-1)
		return false
	}
	return true
}

// register gives a series its number, which is 0 if none is left.
func (t *table) register(s *series) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case int(t.issued) < len(t.registry)-1:
		t.issued++
		s.number = t.issued
	case len(t.free) > 0:
		s.number, t.free = t.free[0], t.free[1:]
	default:
		return
	}
	t.registry[s.number].Store(s)
}

func (t *table) unregister(s *series) {
	if s.number == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.registry[s.number].Store(nil)
	t.free = append(t.free, s.number)
}

// Shorten cuts a name down to MaxName bytes, between two characters.
func Shorten(name string) string {
	if len(name) <= MaxName {
		return name
	}
	end := MaxName
	for end > MaxName-utf8.UTFMax && !utf8.RuneStart(name[end]) {
		end--
	}
	return name[:end]
}

// keep returns a name that is valid UTF-8 and shares no memory with a batch.
func keep(name string) string {
	return strings.Clone(strings.ToValidUTF8(name, string(utf8.RuneError)))
}
