// Package calls finds which span called which, in bounded memory.
package calls

import (
	"math/bits"
	"sync/atomic"
)

// Table holds ends of calls until the other end arrives, in either order and in any
// batch. A newer end overwrites whatever is in its place, so nothing has to expire,
// and under overload a share of the calls is still joined.
//
// It takes no locks. A cell keeps its key XORed with its value, so a cell read in
// the middle of a write fails to match, as a cell with another key would.
type Table struct {
	cells []cell
}

type cell struct {
	check, half atomic.Uint64
}

// NewTable returns a table with room for at least size ends, at 16 bytes each.
func NewTable(size int) *Table {
	return &Table{make([]cell, 1<<bits.Len(uint(max(size, 2)-1)))}
}

// Size returns how many ends the table has room for.
func (t *Table) Size() int { return len(t.cells) }

func (t *Table) cell(key uint64) *cell { return &t.cells[key&uint64(len(t.cells)-1)] }

// Get returns the end stored under key, or 0. The key is a hash of the trace ID and
// the calling span's ID.
func (t *Table) Get(key uint64) Half {
	c := t.cell(key)
	if half := c.half.Load(); c.check.Load()^half == key {
		return Half(half)
	}
	return 0
}

// Put stores an end under key.
func (t *Table) Put(key uint64, half Half) {
	c := t.cell(key)
	c.half.Store(uint64(half))
	c.check.Store(key ^ uint64(half))
}

// Grown returns a larger table with the same ends.
func (t *Table) Grown(size int) *Table {
	grown := NewTable(size)
	for i := range t.cells {
		if half := t.cells[i].half.Load(); half != 0 {
			grown.Put(t.cells[i].check.Load()^half, Half(half))
		}
	}
	return grown
}
