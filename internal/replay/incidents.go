package replay

import (
	"cmp"
	"math"
	"slices"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// Episode is a change, with the recovery that ended it if there was one.
type Episode struct {
	*change.Change
	Recovery *change.Change
}

// Incident is a group of related changes in which latency or errors rose.
type Incident struct {
	ID string
	// Suspect is the processor's last word on where it began.
	Suspect string
	// Episodes is in order of beginning, and never empty.
	Episodes []Episode
}

// Incidents returns the incidents in order of beginning.
func (r *Result) Incidents() []Incident {
	var incidents []Incident
	index := make(map[string]int)
	alarming := r.alarming()
	for _, e := range r.episodes() {
		if !alarming[e.IncidentID] {
			continue
		}
		if _, ok := index[e.IncidentID]; !ok {
			index[e.IncidentID] = len(incidents)
			incidents = append(incidents, Incident{ID: e.IncidentID})
		}
		incident := &incidents[index[e.IncidentID]]
		incident.Episodes = append(incident.Episodes, e)
	}
	for i := range r.Changes {
		c := &r.Changes[i]
		if at, ok := index[c.IncidentID]; ok && c.Suspect != "" && !c.Recovered {
			incidents[at].Suspect = c.Suspect
		}
	}
	return incidents
}

// Others returns the changes that belong to no incident, in order of beginning.
func (r *Result) Others() []Episode {
	alarming := r.alarming()
	return slices.DeleteFunc(r.episodes(), func(e Episode) bool { return alarming[e.IncidentID] })
}

// alarming returns the IDs of the groups that hold bad news. The processor
// groups other changes too, but to a person a speed-up is not an incident.
func (r *Result) alarming() map[string]bool {
	ids := make(map[string]bool)
	for i := range r.Changes {
		if c := &r.Changes[i]; c.Alarm() && c.IncidentID != "" {
			ids[c.IncidentID] = true
		}
	}
	return ids
}

func (r *Result) episodes() []Episode {
	var episodes []Episode
	open := make(map[string]int)
	for i := range r.Changes {
		c := &r.Changes[i]
		if at, ok := open[c.Ends]; ok && c.Recovered {
			episodes[at].Recovery = c
			delete(open, c.Ends)
			continue
		}
		open[c.ID] = len(episodes)
		episodes = append(episodes, Episode{Change: c})
	}
	slices.SortStableFunc(episodes, func(a, b Episode) int { return a.Time.Compare(b.Time) })
	return episodes
}

// Ranked returns the episodes with the one that best tells the story first: bad
// news before other news, at the suspect before elsewhere, large before small.
func (in *Incident) Ranked() []Episode {
	relevance := func(e Episode) (points int) {
		if e.Alarm() {
			points += 4
		}
		if e.Service.Name == in.Suspect {
			points += 2
		} else if e.Caller.Name == in.Suspect {
			points++
		}
		return points
	}
	return slices.SortedStableFunc(slices.Values(in.Episodes), func(a, b Episode) int {
		return cmp.Or(cmp.Compare(relevance(b), relevance(a)), cmp.Compare(b.size(), a.size()))
	})
}

// size is the logarithm of the factor between the levels, which a level near
// zero cannot blow up beyond a thousand.
func (e Episode) size() float64 {
	low, high := min(e.Before, e.After), max(e.Before, e.After)
	if high <= 0 {
		return 0
	}
	return math.Log(high / max(low, high/1000))
}
