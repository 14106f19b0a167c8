package adaptive

import "time"

// Value numbers one value of an attribute within a service, such as
// service.version=2.4.1. Zero is no value.
type Value uint8

// MaxValues is one more than the highest Value.
const MaxValues = 256

// Variants describes the combinations of attribute values that a service's spans
// have. A window.Span names one by its index; variant 0 has no values.
type Variants struct {
	// Of holds each variant's values, in the order in which the user ranks the
	// attributes.
	Of [][]Value
	// Born holds when each value was first seen.
	Born []time.Duration
	// Discovered says of each value that the user did not name its attribute, which may
	// then merely follow from a fault.
	Discovered [MaxValues]bool
}

// varied reports whether spans can differ in their values.
func (v *Variants) varied() bool { return v != nil && len(v.Of) > 2 }

// ranked yields each value once: all of the first attribute's, then the second's.
func (v *Variants) ranked(yield func(Value) bool) {
	var seen [MaxValues]bool
	for rank, more := 0, true; more; rank++ {
		more = false
		for _, values := range v.Of {
			if rank >= len(values) {
				continue
			}
			more = true
			if value := values[rank]; value != 0 && !seen[value] {
				if seen[value] = true; !yield(value) {
					return
				}
			}
		}
	}
}
