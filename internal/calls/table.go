// Package calls finds which span called which, in bounded memory.
package calls

import "math/bits"

// Table holds ends of calls until the other end arrives, in either order and in any batch.
// A newer end overwrites whatever is in its place, so nothing has to expire, and under
// overload a share of the calls is still joined. It is not safe for concurrent use.
type Table struct {
	cells []End
}

// End is one end of a call. Its Key is a hash of the trace ID and the calling span's ID.
type End struct {
	Key  uint64
	Half Half
}

// Size returns how many ends there is room for, at 16 bytes each.
func (t *Table) Size() int { return len(t.cells) }

// Resize sets the size, rounded up to a power of two. It keeps the ends that fit.
func (t *Table) Resize(size int) {
	old := t.cells
	t.cells = make([]End, 1<<bits.Len(uint(size-1)))
	for _, end := range old {
		if end.Half != 0 {
			t.cells[end.Key&uint64(len(t.cells)-1)] = end
		}
	}
}

// Exchange returns the other end of a call. If that has not arrived it returns 0, and keeps
// this end if it is to wait. An end that is found stays, since a call can have several.
//
// It has no branch that depends on the table, so that the cache misses of one call after
// another overlap.
func (t *Table) Exchange(end End, wait bool) Half {
	cell := &t.cells[end.Key&uint64(len(t.cells)-1)]
	held := *cell
	var other Half
	if (held.Key^end.Key)|uint64(^(held.Half^end.Half)&Caller) == 0 {
		other = held.Half
	}
	keep := other
	if !wait {
		keep = present
	}
	if keep != 0 {
		end = held
	}
	*cell = end
	return other
}
