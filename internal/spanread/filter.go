package spanread

import (
	"regexp"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// MaxRules is how many rules a Reader can have.
const MaxRules = 64

// Rule matches the spans for which all of its expressions match. A nil expression
// matches anything.
type Rule struct {
	Service, Operation *regexp.Regexp
	// Attributes are looked for on the span, and then on its resource.
	Attributes map[string]*regexp.Regexp
}

// filter applies rules. Sets of rules are bit masks.
type filter struct {
	rules []Rule
	// byService and byOperation remember which rules a name matches.
	byService, byOperation map[string]uint64

	active   uint64 // the rules that match the present service
	resource pcommon.Map
}

func (f *filter) begin(service string, resource pcommon.Map) {
	if len(f.rules) > 0 {
		f.active, f.resource = f.matching(&f.byService, service, func(r *Rule) *regexp.Regexp { return r.Service }), resource
	}
}

func (f *filter) end() { f.resource = pcommon.Map{} }

func (f *filter) matching(cache *map[string]uint64, name string, expression func(*Rule) *regexp.Regexp) uint64 {
	const mostCached = 4096
	rules, ok := (*cache)[name]
	if ok {
		return rules
	}
	for i := range f.rules {
		if e := expression(&f.rules[i]); e == nil || e.MatchString(name) {
			rules |= 1 << i
		}
	}
	if *cache == nil || len(*cache) == mostCached {
		*cache = map[string]uint64{}
	}
	(*cache)[strings.Clone(name)] = rules
	return rules
}

func (f *filter) excludes(name string, span ptrace.Span) bool {
	rules := f.active & f.matching(&f.byOperation, name, func(r *Rule) *regexp.Regexp { return r.Operation })
	for i := 0; rules>>i != 0; i++ {
		if rules>>i&1 != 0 && f.attributesMatch(&f.rules[i], span.Attributes()) {
			return true
		}
	}
	return false
}

func (f *filter) attributesMatch(rule *Rule, span pcommon.Map) bool {
	for key, expression := range rule.Attributes {
		value, ok := span.Get(key)
		if !ok {
			value, ok = f.resource.Get(key)
		}
		if !ok || !expression.MatchString(text(value)) {
			return false
		}
	}
	return true
}
