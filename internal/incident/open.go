package incident

import (
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// MaxOpen is how many reported changes are remembered for their recoveries.
const MaxOpen = 4096

// Open is a change that went out and may yet recover. Its JSON is part of the
// stored format.
type Open struct {
	Key        string        `json:"key"`
	Onset      time.Duration `json:"onset"`
	ID         string        `json:"id"`
	IncidentID string        `json:"incident_id"`
	Suspect    string        `json:"suspect"`
}

// openChanges holds the open changes, oldest first.
type openChanges []Open

// signalKey identifies one signal of one subject. It is stored, so it must not vary
// between releases.
func signalKey(c *change.Change) string {
	call := ""
	if c.Signal == change.Flow {
		call = c.Measure
	}
	return digest(c.Service.Name, c.Service.Namespace, c.Service.Environment, c.Operation, string(c.Kind),
		c.Caller.Name, c.Caller.Namespace, c.Caller.Environment, c.Dimensions, string(c.Signal), call)
}

func (o *openChanges) begin(r *Report) {
	if r.MayRecover {
		*o = append((*o)[max(len(*o)-MaxOpen+1, 0):], Open{signalKey(&r.Change), r.Onset, r.ID, r.IncidentID, r.Suspect})
	}
}

// end appends a recovery for the change that r undoes, unless that never went out. A series
// that is back at an old level has also left behind the changes that came on top of it, and
// each of those gets one too.
func (o *openChanges) end(r *Report, recoveries []Report) []Report {
	key, stacked := signalKey(&r.Change), r.Signal == change.Latency || r.Signal == change.Errors
	*o = slices.DeleteFunc(*o, func(open Open) bool {
		if open.Key != key || open.Onset < r.Undoes || (open.Onset > r.Undoes && !stacked) {
			return false
		}
		recovery := *r
		recovery.ID, recovery.Ends, recovery.IncidentID, recovery.Suspect = digest(r.ID, open.ID), open.ID, open.IncidentID, open.Suspect
		recovery.Summary = recovery.Describe()
		recoveries = append(recoveries, recovery)
		return true
	})
	return recoveries
}

// Save returns the open changes.
func (t *Tracker) Save() []Open {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.open)
}

// Restore is the inverse of Save.
func (t *Tracker) Restore(open []Open) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.open = open[max(len(open)-MaxOpen, 0):]
}
