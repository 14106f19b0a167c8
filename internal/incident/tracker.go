// Package incident groups related changes, names the service where they began,
// and keeps the number of reports bounded.
package incident

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
	"github.com/otel-cpd/otel-cpd/internal/histogram"
)

const (
	// together is how far apart related changes may begin.
	together = 2 * time.Minute
	// An incident takes no more changes once it has had none for this long.
	incidentLife = 20 * time.Minute

	maxIncidents = 256
	// maxMembers is how many services an incident remembers.
	maxMembers = 1024
	// neighbourhood is how many services are searched from each change.
	neighbourhood = 64
)

// Report is a change on its way out.
type Report struct {
	change.Change
	// Onset is Time on the engine's timeline. A recovery has the Onset of the change
	// that it ends in Undoes.
	Onset, Undoes time.Duration
	// Found is DetectedTime on the timeline. It should go out at Due, unless it has
	// recovered by then.
	Found, Due time.Duration
	// Cut is the caller's, and comes back with the report.
	Cut histogram.Code
	// MayRecover says that the detector would report the end of this change.
	MayRecover bool
}

// Probe returns how a service has fared since a time.
type Probe func(service change.Service, since time.Duration) Health

// Tracker is safe for concurrent use. Its zero value is ready.
type Tracker struct {
	Graph Graph

	mu        sync.Mutex
	incidents []*incident
	waiting   waiting
	open      openChanges
	limiter   limiter
}

type incident struct {
	id string
	// Its changes began between from and to, and the last was reported at touched.
	from, to, touched time.Duration
	signals           map[change.Service][]change.Signal
	first             map[change.Signal]change.Service
	slow, failing     bool // it has an alarm for latency, for errors
	health            map[change.Service]Health
	// candidates are those in health that could have caused one of its alarms.
	candidates  map[change.Service]bool
	suspect     change.Service
	explanation string // of the first change that had one
	mergedInto  *incident
	// reserved counts the changes let through for being the suspect's.
	reserved map[change.Service]int
}

// Admit gives each report its ID, incident, suspect and summary. It returns those that
// should go out, with any earlier ones that are now due, and how many the storm limit held back.
func (t *Tracker) Admit(reports []Report, now time.Duration, probe Probe) (admitted []Report, held int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	reports = t.waiting.exchange(reports, now)
	t.incidents = slices.DeleteFunc(t.incidents, func(i *incident) bool { return now-i.touched > incidentLife })

	// Every report is placed before any suspect is named, so that reports which
	// come together agree.
	homes := make([]*incident, len(reports))
	for k := range reports {
		r := &reports[k]
		r.ID = identify(&r.Change)
		if !r.Recovered {
			homes[k] = t.place(r, now)
			homes[k].examine(&t.Graph, r, probe, now)
		}
	}
	named := map[*incident]bool{}
	for k := range reports {
		r := &reports[k]
		if r.Recovered {
			admitted = t.open.end(r, admitted)
			continue
		}
		i := homes[k]
		for i.mergedInto != nil {
			i = i.mergedInto
		}
		if !named[i] {
			named[i] = true
			i.accuse(&t.Graph)
		}
		r.IncidentID, r.Suspect = i.id, i.suspect.Name
		if i.echoes(&t.Graph, r) {
			continue
		}
		if !t.limiter.allow(now, i, r) {
			held++
			continue
		}
		t.open.begin(r)
		r.Summary = r.Describe()
		admitted = append(admitted, *r)
	}
	return admitted, held
}

// identify derives an ID from the change, so that a replay gives the same one.
func identify(c *change.Change) string {
	return digest(signalKey(c), string(c.Direction), c.Measure, strconv.FormatInt(c.Time.UnixNano(), 16), strconv.FormatInt(c.DetectedTime.UnixNano(), 16), c.Collector)
}

func digest(parts ...string) string {
	text := make([]byte, 0, 256)
	for _, part := range parts {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}

// place adds a report to the incident of the services above and below it, or with the
// same explanation, such as a host. It merges the incidents that it connects.
func (t *Tracker) place(r *Report, now time.Duration) *incident {
	related := t.Graph.around(r.Service)
	var home *incident
	t.incidents = slices.DeleteFunc(t.incidents, func(i *incident) bool {
		if r.Onset < i.from-together || r.Onset > i.to+together {
			return false
		}
		if !slices.ContainsFunc(related, i.involves) && (r.Explanation == "" || r.Explanation != i.explanation) {
			return false
		}
		if home == nil {
			home = i
			return false
		}
		home.absorb(i)
		i.mergedInto = home
		return true
	})
	if home == nil {
		home = &incident{
			id: r.ID, from: r.Onset, to: r.Onset,
			signals: map[change.Service][]change.Signal{}, first: map[change.Signal]change.Service{},
			health: map[change.Service]Health{}, candidates: map[change.Service]bool{}, reserved: map[change.Service]int{},
		}
		t.incidents = append(t.incidents[max(len(t.incidents)-maxIncidents+1, 0):], home)
	}
	home.from, home.to, home.touched = min(home.from, r.Onset), max(home.to, r.Onset), now
	home.explanation = cmp.Or(home.explanation, r.Explanation)
	home.note(r.Service, r.Signal)
	if r.Alarm() && !home.slow && !home.failing {
		// The search for a fault begins with the fault, not with what preceded it.
		home.from = r.Onset
	}
	home.slow = home.slow || (r.Alarm() && r.Signal == change.Latency)
	home.failing = home.failing || (r.Alarm() && r.Signal == change.Errors)
	return home
}

// echoes reports whether r is thin traffic that follows a change in its caller's.
func (i *incident) echoes(graph *Graph, r *Report) bool {
	if r.Signal != change.Rate || r.Due-r.Onset < together {
		return false
	}
	return slices.ContainsFunc(graph.above(r.Service, neighbourhood)[1:], func(caller change.Service) bool {
		return slices.Contains(i.signals[caller], change.Rate) || slices.Contains(i.signals[caller], change.Flow)
	})
}

func (i *incident) involves(service change.Service) bool {
	return i.signals[service] != nil || service == i.suspect
}

func (i *incident) note(service change.Service, signal change.Signal) {
	if _, ok := i.first[signal]; !ok {
		i.first[signal] = service
	}
	if known := i.signals[service]; !slices.Contains(known, signal) && (known != nil || len(i.signals) < maxMembers) {
		i.signals[service] = append(known, signal)
	}
}

func (i *incident) absorb(other *incident) {
	i.from, i.to = min(i.from, other.from), max(i.to, other.to)
	i.slow, i.failing = i.slow || other.slow, i.failing || other.failing
	for signal, service := range other.first {
		i.note(service, signal)
	}
	for service, signals := range other.signals {
		for _, signal := range signals {
			i.note(service, signal)
		}
	}
	for service, health := range other.health {
		if _, ok := i.health[service]; !ok && len(i.health) < maxMembers {
			i.health[service], i.candidates[service] = health, other.candidates[service]
		}
	}
}

// examine takes a fresh look at the services where an alarm could have begun, and
// at those that the incident knows already while they are few.
func (i *incident) examine(graph *Graph, r *Report, probe Probe, now time.Duration) {
	if !r.Alarm() {
		return
	}
	// An overhead lies between its two services. The caller's other callees are only
	// witnesses.
	candidates := []change.Service{r.Service, r.Caller}
	services := graph.below(cmp.Or(r.Caller, r.Service), neighbourhood)
	if r.Caller.Name == "" {
		candidates = services
	}
	services = append(services, r.Service, i.suspect)
	if len(i.health) > neighbourhood {
		// Totals are comparable only over the same time, so old ones cannot stay.
		clear(i.health)
		clear(i.candidates)
		i.candidates[i.suspect] = true
	}
	for _, service := range candidates {
		i.candidates[service] = true
	}
	for service := range i.health {
		services = append(services, service)
	}
	for _, service := range services {
		// Only the service of the alarm is sure to have had spans since a moment ago.
		const moment = 2 * time.Second
		if last := i.health[service].probed; service.Name != "" && (last == 0 || now-last >= moment || service == r.Service) {
			health := probe(service, i.from)
			health.probed = now
			i.health[service] = health
		}
	}
}

func (i *incident) accuse(graph *Graph) {
	found := false
	if i.slow || i.failing {
		i.suspect, found = i.culprit()
	}
	if !found {
		i.suspect = i.origin(graph)
	}
}
