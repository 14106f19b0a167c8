package cpdconnector

import (
	"hash/maphash"
	"iter"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// trackedSubjects caps the subjects, and the incidents, that are followed. The
// one with the oldest news makes way for a new one.
const trackedSubjects = 10_000

// status is the latest news of one signal of one subject.
type status struct {
	labels   labels
	incident uint64
	detected time.Time // By the processor's clock, which orders its changes.
	received time.Time // By this collector's clock.
}

// verdict is the latest suspect of one incident.
type verdict struct {
	suspect  string
	detected time.Time
}

// activeSet follows which changes are in force. A change ends with the next
// change or recovery of the same subject and signal, or after a lifetime.
// Subjects and incidents are keyed by hash, since names can be of any length.
type activeSet struct {
	lifetime  time.Duration
	seed      maphash.Seed
	subjects  *simplelru.LRU[uint64, status]
	incidents *simplelru.LRU[uint64, verdict]
}

func newActiveSet(lifetime time.Duration) *activeSet {
	// Only a size below one fails.
	subjects, _ := simplelru.NewLRU[uint64, status](trackedSubjects, nil)
	incidents, _ := simplelru.NewLRU[uint64, verdict](trackedSubjects, nil)
	return &activeSet{lifetime: lifetime, seed: maphash.MakeSeed(), subjects: subjects, incidents: incidents}
}

// record reports false, and does nothing, if later news of the same subject and
// signal overtook c on the way, as happens in an exporter's queue.
func (a *activeSet) record(c *change.Change, now time.Time) bool {
	key := maphash.Comparable(a.seed, struct {
		change.Subject
		change.Signal
	}{c.Subject, c.Signal})
	if last, ok := a.subjects.Peek(key); ok && a.fresh(last, now) && c.DetectedTime.Before(last.detected) {
		return false
	}
	news := status{labels: labelsOf(c), detected: c.DetectedTime, received: now}
	news.labels.suspect = labelValue(c.Suspect)
	if c.IncidentID != "" && c.Suspect != "" && !c.Recovered {
		news.incident = maphash.String(a.seed, c.IncidentID)
		if last, _ := a.incidents.Peek(news.incident); !c.DetectedTime.Before(last.detected) {
			a.incidents.Add(news.incident, verdict{news.labels.suspect, c.DetectedTime})
		}
	}
	a.subjects.Add(key, news)
	return true
}

func (a *activeSet) fresh(s status, now time.Time) bool { return now.Sub(s.received) < a.lifetime }

// all yields the labels of each active change. The changes of an incident all
// carry its latest suspect, so that one incident raises one alert.
func (a *activeSet) all(now time.Time) iter.Seq[labels] {
	return func(yield func(labels) bool) {
		for _, s := range a.subjects.Values() {
			if s.labels.direction == recovery || !a.fresh(s, now) {
				continue
			}
			if latest, ok := a.incidents.Peek(s.incident); ok {
				s.labels.suspect = latest.suspect
			}
			if !yield(s.labels) {
				return
			}
		}
	}
}
