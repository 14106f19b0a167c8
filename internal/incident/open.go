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

// end ties a recovery to its change, and reports false if that never went out.
func (o *openChanges) end(r *Report) bool {
	key := signalKey(&r.Change)
	k := slices.IndexFunc(*o, func(open Open) bool { return open.Key == key && open.Onset == r.Undoes })
	if k < 0 {
		return false
	}
	r.Ends, r.IncidentID, r.Suspect = (*o)[k].ID, (*o)[k].IncidentID, (*o)[k].Suspect
	*o = slices.Delete(*o, k, k+1)
	return true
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
