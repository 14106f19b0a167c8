package read

import (
	"strconv"
	"strings"
)

// weight returns how many spans a sampled one stands for, by the threshold in its
// W3C tracestate: "ot=th:c" rejects 0xc0… of 2⁵⁶ traces, and so gives 4. It is 1
// without a valid threshold. Unlike a full parser, it does not allocate.
func weight(traceState string) float32 {
	const digits = 14
	threshold := member(member(traceState, ",", "ot="), ";", "th:")
	if threshold == "" || len(threshold) > digits || strings.Trim(threshold, "0123456789abcdefABCDEF") != "" {
		return 1
	}
	rejected, err := strconv.ParseUint(threshold, 16, 64)
	if err != nil {
		return 1
	}
	const all, heaviest = 1 << (4 * digits), 1e9
	return float32(min(all/float64(all-rejected<<(4*(digits-len(threshold)))), heaviest))
}

// member returns the rest of the first item of a list that has the prefix.
func member(list, separator, prefix string) string {
	for item := range strings.SplitSeq(list, separator) {
		if rest, ok := strings.CutPrefix(strings.Trim(item, " \t"), prefix); ok {
			return rest
		}
	}
	return ""
}
