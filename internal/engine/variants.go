package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/adaptive"
)

const (
	maxVariants = 256
	// variantLife is how long a value stays idle before its number may be reused.
	variantLife = 20 * time.Minute
)

// variants numbers the values that a service has for the attributes in
// Settings.ExplainBy, and their combinations. Each attribute gets an equal part of
// the numbers, so that many pods leave room for a new version.
type variants struct {
	adaptive.Variants
	values  []value // by adaptive.Value
	numbers map[attributeValue]adaptive.Value
	heard   []time.Duration // by variant
	byKey   map[string]uint8
	key     []byte
}

type attributeValue struct {
	attribute int
	text      string
}

type value struct {
	attributeValue
	heard time.Duration
}

func newVariants() variants {
	return variants{
		Variants: adaptive.Variants{Of: [][]adaptive.Value{nil}, Born: []time.Duration{0}},
		values:   []value{{}}, heard: []time.Duration{0}, numbers: map[attributeValue]adaptive.Value{}, byKey: map[string]uint8{},
	}
}

// find returns the variant with the given values, or 0 if there is no room.
func (v *variants) find(s *service, texts []string, now time.Duration) uint8 {
	v.key = v.key[:0]
	for attribute, text := range texts {
		v.key = append(v.key, byte(v.number(s, attributeValue{attribute, text}, len(texts), now)))
	}
	variant, ok := v.byKey[string(v.key)]
	if !ok {
		variant = v.add(now)
	}
	v.heard[variant] = now
	return variant
}

func (v *variants) add(now time.Duration) uint8 {
	variant := len(v.Of)
	if variant < maxVariants {
		v.Of, v.heard = append(v.Of, nil), append(v.heard, now)
	} else if variant = 1 + slices.IndexFunc(v.heard[1:], func(at time.Duration) bool { return now-at > variantLife }); variant == 0 {
		return 0
	}
	old := make([]byte, 0, len(v.key))
	for _, number := range v.Of[variant] {
		old = append(old, byte(number))
	}
	delete(v.byKey, string(old))
	v.Of[variant] = v.Of[variant][:0]
	for _, number := range v.key {
		v.Of[variant] = append(v.Of[variant], adaptive.Value(number))
	}
	v.byKey[string(v.key)] = uint8(variant)
	return uint8(variant)
}

// number returns a value's number, or 0 if it is empty or there is no room.
func (v *variants) number(s *service, wanted attributeValue, attributes int, now time.Duration) adaptive.Value {
	if wanted.text == "" {
		return 0
	}
	number, ok := v.numbers[wanted]
	if !ok {
		if number = v.room(s, wanted.attribute, (adaptive.MaxValues-1)/attributes, now); number == 0 {
			return 0
		}
		wanted.text = strings.Clone(wanted.text) // Shares no memory with the batch.
		v.numbers[wanted], v.values[number].attributeValue, v.Born[number] = number, wanted, now
	}
	v.values[number].heard = now
	return number
}

// room returns a number for a new value of an attribute, or 0.
func (v *variants) room(s *service, attribute, most int, now time.Duration) adaptive.Value {
	count := 0
	for i := 1; i < len(v.values); i++ {
		old := &v.values[i]
		if old.attribute != attribute {
			continue
		}
		if count++; now-old.heard > variantLife {
			delete(v.numbers, old.attributeValue)
			for _, x := range s.series {
				x.Forget(adaptive.Value(i))
			}
			return adaptive.Value(i)
		}
	}
	if count >= most {
		return 0
	}
	v.values, v.Born = append(v.values, value{}), append(v.Born, now)
	return adaptive.Value(len(v.values) - 1)
}

// describe returns a value as key=value, or "" for none.
func (v *variants) describe(number adaptive.Value, keys []string) string {
	if number == 0 {
		return ""
	}
	return keys[v.values[number].attribute] + "=" + keep(v.values[number].text)
}

// parse is the inverse of describe. It returns 0 if the attribute is not among keys.
func (v *variants) parse(s *service, description string, keys []string, now time.Duration) adaptive.Value {
	for attribute, key := range keys {
		if text, ok := strings.CutPrefix(description, key+"="); ok {
			return v.number(s, attributeValue{attribute, text}, len(keys), now)
		}
	}
	return 0
}
