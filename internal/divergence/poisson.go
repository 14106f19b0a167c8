package divergence

import "math"

// The measures that Tomczak (2012) applies to two Poisson distributions, given
// by their means.

// PoissonBhattacharyya returns (√λ₁ − √λ₂)² / 2.
func PoissonBhattacharyya(lambda1, lambda2 float64) float64 {
	d := math.Sqrt(lambda1) - math.Sqrt(lambda2)
	return d * d / 2
}

// PoissonKullbackLeibler returns λ₁ ln(λ₁/λ₂) + λ₂ − λ₁. It is +Inf if only λ₂
// is zero.
func PoissonKullbackLeibler(lambda1, lambda2 float64) float64 {
	return max(0, logRatio(lambda1, lambda2)+lambda2-lambda1)
}

// MeanDifference returns |λ₁ − λ₂|.
func MeanDifference(lambda1, lambda2 float64) float64 {
	return math.Abs(lambda1 - lambda2)
}
