package read

import (
	"math"
	"sync"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/intern"
	"github.com/otel-cpd/otel-cpd/internal/span"
)

// A busy name whose attributes have changed nothing is skimmed: only some of its spans have their
// attributes read, and those check that the others can do without.
const (
	// busyName is how many spans a second a name needs, from one sender, to be skimmed.
	busyName = 50
	// checkedPerSecond is about how many of them are read for their low trace hash. The span.Sampled
	// lowest are all among those in 49 seconds of 50.
	checkedPerSecond = 20
	// rateLasts is how long after a name's last span its rate is believed. A busy sender fills a batch sooner.
	rateLasts = 3 * time.Second
	// distrustFor is how long a name is read in full after its attributes made a difference.
	distrustFor = time.Hour
	// mostSkimmed is how many of a resource's names can be skimmed in a batch.
	mostSkimmed = 128
	// fewestRemembered is how many spans a name needs in one batch to be given a record.
	fewestRemembered = 4
)

// shape is what some spans had in common, of all that can be seen without their attributes.
type shape struct {
	// sizes has a bit for each number of attributes.
	sizes             uint64
	shortest, longest time.Duration
}

func shapeOf(attributes int, duration time.Duration) shape {
	return shape{1 << (uint(attributes) % 64), duration, duration}
}

func (a shape) covers(b shape) bool {
	return a.sizes&b.sizes != 0 && a.shortest <= b.shortest && b.longest <= a.longest
}

func (a shape) and(b shape) shape {
	if a.sizes == 0 || b.sizes == 0 {
		return shape{a.sizes | b.sizes, a.shortest | b.shortest, a.longest | b.longest}
	}
	return shape{a.sizes | b.sizes, min(a.shortest, b.shortest), max(a.longest, b.longest)}
}

// habit is what a sender's spans of one name have been like. Times are the spans' ends.
type habit struct {
	site *site
	// Spans of the usual shape are skimmed if the top half of their trace hash is over limit.
	usual shape
	limit uint32
	// last is the time of the latest span, and varied that of the latest whose attributes made a difference.
	last, varied int64
}

// record is the habit that all goroutines share, with the spans since it was last renewed.
type record struct {
	mu sync.Mutex
	habit
	since int64
	count int
	seen  shape
}

// tally is a name's habit, and its spans in the resource that is being read.
type tally struct {
	name uint64
	habit
	record *record
	count  int
	newest int64
	seen   shape
}

// tallies has those of one resource.
type tallies struct {
	list [mostSkimmed]tally
	used uint8
	// places is open addressing by the name's hash, and has one more than the index in list.
	places [2 * mostSkimmed]uint8
	// salt tells the sender and the resource's dimensions from others.
	salt uint64
}

// tallyOf returns the tally of a name, or nil if there is no room.
func (p *pass) tallyOf(n *name) *tally {
	t := &p.tallies
	at := uint8(n.hash)
	for ; t.places[at] != 0; at++ {
		if found := &t.list[t.places[at]-1]; found.name == n.hash {
			return found
		}
	}
	if t.used == mostSkimmed {
		return nil
	}
	added := tally{name: n.hash}
	if known := p.shared.records.Get(intern.Mix(t.salt, n.hash)); known != nil {
		added.record = *known
		added.record.mu.Lock()
		added.habit = added.record.habit
		added.record.mu.Unlock()
	}
	t.list[t.used] = added
	t.used++
	t.places[at] = t.used
	return &t.list[t.used-1]
}

// skims counts a span, and reports whether its attributes can be left unread unless it is an error.
func (t *tally) skims(s *span.Span, attributes int) bool {
	t.count++
	t.newest = max(t.newest, s.End)
	return uint32(s.Trace>>32) > t.limit && t.usual.covers(shapeOf(attributes, s.Duration)) && time.Duration(s.End-t.last).Abs() < rateLasts
}

// check learns from a span that was read in full.
func (t *tally) check(s *span.Span, at *site, attributes int, isError bool) {
	if t.site == nil {
		t.site = at
	}
	if (at != t.site && *at != *t.site) || (!isError && s.Outcome != span.Succeeded) {
		t.site, t.varied, t.limit = at, s.End, math.MaxUint32
	}
	if !isError {
		t.seen = t.seen.and(shapeOf(attributes, s.Duration))
	}
}

// settle adds the resource's tallies to their records, and empties them.
func (p *pass) settle() {
	all := &p.tallies
	for i := range all.used {
		t := &all.list[i]
		if t.record == nil && t.count >= fewestRemembered {
			t.record = *p.shared.records.Put(intern.Mix(all.salt, t.name), new(record))
		}
		if t.record != nil {
			t.record.add(t)
		}
	}
	all.used = 0
	clear(all.places[:])
}

// add renews the habit about once a second, and at once if the name has varied.
func (r *record) add(t *tally) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.site, r.last, r.count, r.seen = t.site, t.newest, r.count+t.count, r.seen.and(t.seen)
	if t.varied != 0 && t.varied != r.varied {
		r.varied, r.limit = t.varied, math.MaxUint32
	}
	elapsed := time.Duration(r.last - r.since)
	if elapsed.Abs() < time.Second {
		return
	}
	r.limit = math.MaxUint32
	if rate := float64(r.count) / elapsed.Seconds(); rate >= busyName && time.Duration(r.last-r.varied).Abs() > distrustFor {
		r.limit = uint32(checkedPerSecond / rate * math.MaxUint32)
	}
	r.usual, r.seen, r.since, r.count = r.seen, shape{}, r.last, 0
}
