package webservicesim

import "time"

type event struct {
	at    time.Duration
	order uint64 // simultaneous events run in the order they were scheduled
	do    func()
}

func (e event) before(o event) bool { return e.at < o.at || e.at == o.at && e.order < o.order }

// calendar is a binary heap of future events. container/heap would allocate
// twice for each.
type calendar struct {
	events    []event
	scheduled uint64
}

func (c *calendar) push(at time.Duration, do func()) {
	c.scheduled++
	e := event{at, c.scheduled, do}
	c.events = append(c.events, e)
	i := len(c.events) - 1
	for i > 0 && e.before(c.events[(i-1)/2]) {
		c.events[i] = c.events[(i-1)/2]
		i = (i - 1) / 2
	}
	c.events[i] = e
}

func (c *calendar) pop() event {
	n := len(c.events) - 1
	first, last := c.events[0], c.events[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && c.events[child+1].before(c.events[child]) {
			child++
		}
		if !c.events[child].before(last) {
			break
		}
		c.events[i] = c.events[child]
		i = child
	}
	c.events[i] = last
	c.events = c.events[:n]
	return first
}
