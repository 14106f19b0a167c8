package incident

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

func service(name string) change.Service { return change.Service{Name: name} }

// shop has web call a, b and c, and a and b call db.
func shop() *Tracker {
	t := new(Tracker)
	for _, link := range [][2]string{{"web", "a"}, {"web", "b"}, {"web", "c"}, {"a", "db"}, {"b", "db"}} {
		t.Graph.Link(service(link[0]), service(link[1]))
	}
	return t
}

func alarm(name string, onset time.Duration) Report {
	return Report{Onset: onset, MayRecover: true, Change: change.Change{
		Subject: change.Subject{Service: service(name)}, Signal: change.Latency, Direction: change.Up, Time: time.Unix(0, int64(onset)),
	}}
}

// added is the milliseconds added to each of 100 spans, by service or by "caller>callee".
type added map[string]float64

func (a added) probe(tracker *Tracker) Probe {
	return func(s change.Service, _ time.Duration) (h Health) {
		h.Requests = Load{Spans: 100, Added: 100 * a[s.Name]}
		for _, caller := range tracker.Graph.callers[s] {
			h.Overheads = append(h.Overheads, Overhead{caller, Load{Spans: 100, Added: 100 * a[caller.Name+">"+s.Name]}})
		}
		for _, callee := range tracker.Graph.callees[s] {
			h.Calls = h.Calls.Plus(Load{Spans: 100, Added: 100 * (a[callee.Name] + a[s.Name+">"+callee.Name])})
		}
		return h
	}
}

func TestTheSuspectIsWhereTheTimeIsSpent(t *testing.T) {
	for name, c := range map[string]struct {
		added added
		want  string
	}{
		"at the top":           {added{"web": 90}, "web"},
		"at the bottom":        {added{"web": 180, "a": 90, "b": 90, "db": 90}, "db"},
		"in the middle":        {added{"web": 95, "a": 95, "db": 5}, "a"},
		"on one edge":          {added{"web": 500, "web>c": 500}, "c"},
		"on all edges in":      {added{"web": 200, "a": 100, "b": 100, "a>db": 100, "b>db": 100}, "db"},
		"on all edges out":     {added{"web": 270, "web>a": 90, "web>b": 90, "web>c": 90}, "web"},
		"on one service's all": {added{"web": 190, "a": 90, "web>a": 100, "a>db": 90}, "a"},
		"nowhere to be seen":   {added{}, "web"},
	} {
		tracker := shop()
		reports, _ := tracker.Admit([]Report{alarm("web", time.Hour)}, time.Hour, c.added.probe(tracker))
		assert.Equal(t, c.want, reports[0].Suspect, name)
	}
}

func TestIncidentsFollowTheGraphAndTheClock(t *testing.T) {
	tracker := shop()
	incident := func(r Report) string {
		reports, _ := tracker.Admit([]Report{r}, r.Onset, added{}.probe(tracker))
		return reports[0].IncidentID
	}
	a, c := incident(alarm("a", time.Hour)), incident(alarm("c", time.Hour))
	assert.NotEqual(t, a, c, "siblings are not related")
	assert.Equal(t, a, incident(alarm("db", time.Hour+time.Minute)))
	assert.Equal(t, a, incident(alarm("web", time.Hour+time.Minute)))
	assert.Equal(t, a, incident(alarm("c", time.Hour+time.Minute)), "web has connected them")
	assert.NotEqual(t, a, incident(alarm("a", time.Hour+10*time.Minute)))

	x, y := alarm("x", 2*time.Hour), alarm("y", 2*time.Hour)
	x.Explanation, y.Explanation = "host.name=h", "host.name=h"
	assert.Equal(t, incident(x), incident(y))
}

func recovery(of Report) Report {
	of.Recovered, of.Direction, of.Undoes, of.Due = true, change.Down, of.Onset, 0
	return of
}

func TestARecoveryEndsTheChangesOnTopOfItsOwn(t *testing.T) {
	tracker := shop()
	first, second := alarm("c", time.Hour), alarm("c", 2*time.Hour)
	began, _ := tracker.Admit([]Report{first, second}, 2*time.Hour, added{}.probe(tracker))
	ended, _ := tracker.Admit([]Report{recovery(first), recovery(first)}, 3*time.Hour, nil)
	require.Len(t, ended, 2)
	assert.Equal(t, []string{began[0].ID, began[1].ID}, []string{ended[0].Ends, ended[1].Ends})
	assert.NotEqual(t, ended[0].ID, ended[1].ID)
}

func TestAChangeThatEndsBeforeItIsDueIsNeverTold(t *testing.T) {
	tracker := shop()
	brief, lasting := alarm("a", time.Hour), alarm("c", time.Hour)
	brief.Due, lasting.Due, lasting.Found = time.Hour+5*time.Minute, time.Hour+5*time.Minute, time.Hour
	reports, _ := tracker.Admit([]Report{brief, lasting}, time.Hour, nil)
	assert.Empty(t, reports)
	reports, _ = tracker.Admit([]Report{recovery(brief)}, time.Hour+time.Minute, nil)
	assert.Empty(t, reports)
	assert.False(t, tracker.Due(time.Hour+4*time.Minute))
	require.True(t, tracker.Due(lasting.Due))
	reports, _ = tracker.Admit(nil, lasting.Due, added{}.probe(tracker))
	require.Len(t, reports, 1)
	assert.Equal(t, "c", reports[0].Service.Name)
	assert.Equal(t, 5*time.Minute, reports[0].DetectedTime.Sub(time.Time{}))
}
