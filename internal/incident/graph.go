package incident

import (
	"cmp"
	"slices"
	"sync"

	"github.com/otel-cpd/otel-cpd/internal/change"
)

// Graph is who calls whom. It is safe for concurrent use, and its zero value is
// empty. Whoever links services bounds it, by unlinking them.
type Graph struct {
	mu               sync.Mutex
	callers, callees neighbours
}

type neighbours map[change.Service][]change.Service

// Link records that caller calls callee.
func (g *Graph) Link(caller, callee change.Service) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.callers == nil {
		g.callers, g.callees = neighbours{}, neighbours{}
	}
	if !slices.Contains(g.callees[caller], callee) {
		g.callees[caller] = append(g.callees[caller], callee)
		g.callers[callee] = append(g.callers[callee], caller)
	}
}

// Unlink is the inverse of Link.
func (g *Graph) Unlink(caller, callee change.Service) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.callees.remove(caller, callee)
	g.callers.remove(callee, caller)
}

func (n neighbours) remove(from, to change.Service) {
	if rest := slices.DeleteFunc(n[from], func(s change.Service) bool { return s == to }); len(rest) > 0 {
		n[from] = rest
	} else {
		delete(n, from)
	}
}

// Near returns the service, those above and below it, and those that its callers also
// call. Some come more than once.
func (g *Graph) Near(service change.Service) []change.Service {
	near := g.around(service)
	g.mu.Lock()
	defer g.mu.Unlock()
	most := len(near) + neighbourhood
	for _, caller := range g.callers[service] {
		siblings := g.callees[caller]
		near = append(near, siblings[:min(len(siblings), most-len(near))]...)
	}
	return near
}

// around returns the service and those above and below it.
func (g *Graph) around(service change.Service) []change.Service {
	return append(g.below(service, neighbourhood), g.above(service, maxIncidents)...)
}

// below returns the service and up to most services that it calls, directly or
// not, nearest first. above does the same for those that call it.
func (g *Graph) below(service change.Service, most int) []change.Service {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.callees.reach(service, most)
}

func (g *Graph) above(service change.Service, most int) []change.Service {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.callers.reach(service, most)
}

func (n neighbours) reach(from change.Service, most int) []change.Service {
	found := []change.Service{from}
	for i := 0; i < len(found); i++ {
		for _, next := range n[found[i]] {
			if len(found) > most {
				return found
			}
			if !slices.Contains(found, next) {
				found = append(found, next)
			}
		}
	}
	return found
}

func compareServices(a, b change.Service) int {
	return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Environment, b.Environment))
}
