// Package divergence measures how far apart two distributions are.
//
// The measures on slices are equations 1 to 4 of Rygielski and Tomczak (2011).
// They take probabilities, p for the older window and q for the newer, and
// panic if the lengths differ. All logarithms are natural.
package divergence

import "math"

// Bhattacharyya returns −ln Σ √(pq). It is +Inf if p and q share no bin.
func Bhattacharyya(p, q []float64) float64 {
	checkLengths(p, q)
	var overlap float64
	for k := range p {
		overlap += math.Sqrt(p[k] * q[k])
	}
	return max(0, -math.Log(overlap))
}

// KullbackLeibler returns Σ p ln(p/q). It is +Inf if q is empty where p is not.
func KullbackLeibler(p, q []float64) float64 {
	checkLengths(p, q)
	var sum float64
	for k := range p {
		sum += logRatio(p[k], q[k])
	}
	return max(0, sum)
}

// LinWong returns Σ p ln(p / (p/2 + q/2)), which is at most ln 2.
func LinWong(p, q []float64) float64 {
	checkLengths(p, q)
	var sum float64
	for k := range p {
		sum += logRatio(p[k], (p[k]+q[k])/2)
	}
	return max(0, sum)
}

// ModifiedLinWong returns the square of LinWong.
func ModifiedLinWong(p, q []float64) float64 {
	d := LinWong(p, q)
	return d * d
}

// Smooth turns counts into probabilities after adding pseudo to each bin, and
// appends them to dst. With a positive pseudo every measure is finite.
func Smooth(dst, counts []float64, pseudo float64) []float64 {
	total := pseudo * float64(len(counts))
	for _, n := range counts {
		total += n
	}
	for _, n := range counts {
		dst = append(dst, (n+pseudo)/total)
	}
	return dst
}

// logRatio returns a ln(a/b), with 0 ln 0 = 0.
func logRatio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a * math.Log(a/b)
}

func checkLengths(p, q []float64) {
	if len(p) != len(q) {
		panic("divergence: slice lengths differ")
	}
}
