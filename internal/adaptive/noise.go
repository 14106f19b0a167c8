package adaptive

import "math"

const (
	noiseLags = 3
	// noiseMemory is how many blocks the estimates rest on, at most.
	noiseMemory = 800
)

// noise learns how far the level of a series wanders by itself, beyond what
// sampling explains. It sees the series in blocks, as natural logarithms of
// ratios to the baseline.
type noise struct {
	Blocks float32 `json:"blocks"`
	// Covariance is that of blocks 0 to noiseLags apart, less sampling variance.
	Covariance [noiseLags + 1]float32 `json:"covariance"`
	last       [noiseLags]float32
}

// learn takes one block's residual and its sampling variance. An outlier is
// clipped, so that one pause does not blind the series for an hour.
func (n *noise) learn(residual, sampling, prior float64) {
	limit := 3.5 * math.Sqrt(sampling+n.variance(1, prior))
	r := float32(min(max(residual, -limit), limit))
	n.Blocks = min(n.Blocks+1, noiseMemory)
	// Later blocks weigh more, since the first were set against a poor baseline.
	step := 2 / (n.Blocks + 1)
	n.Covariance[0] += step * (r*r - float32(sampling) - n.Covariance[0])
	for lag, earlier := range n.last {
		n.Covariance[lag+1] += step * (r*earlier - n.Covariance[lag+1])
	}
	copy(n.last[1:], n.last[:])
	n.last[0] = r
}

// variance returns how much the mean of some consecutive blocks wanders. A
// series that is barely known is taken to wander by prior, and what was measured
// on few blocks is widened, as Student's t would.
func (n *noise) variance(blocks, prior float64) float64 {
	blocks = max(blocks, 1)
	single := max(float64(n.Covariance[0]), 0)
	// The covariances at long lags are noisy. Until there are many blocks, those of an
	// autoregressive process with the same first one stand in for them.
	known := float64(n.Blocks)
	trust, kept := known/(known+100), min(max(float64(n.Covariance[1])/max(single, 1e-9), 0), 0.95)
	sum, modelled := single, single
	for lag := 1; float64(lag) < min(blocks, 4*noiseLags); lag++ {
		modelled *= kept
		sum += 2 * (1 - float64(lag)/blocks) * (trust*float64(n.Covariance[min(lag, noiseLags)]) + (1-trust)*modelled)
	}
	measured := min(max(sum, single/2)/blocks, single)
	measured *= 1 + 48/((known+2)*(known+2))
	// A large wander is usually a slow one, so that its blocks say less than their number.
	const slight, large = 0.085 * 0.085, 0.15 * 0.15
	measured += min(max(measured-slight, 0), large) * (0.3 + 80/(known+20))
	return max(measured, prior*prior/(1+known/2))
}

// leastEvidence returns the evidence that is left under the most forgiving
// wander: the minimum over shifts δ of evidence(δ) + δ²/2ω², and that δ.
func leastEvidence(wander float64, evidence func(shift float64) float64) (least, shift float64) {
	least = evidence(0)
	for z := 0.5; z <= 8 && z*z/2 < least; z += 0.5 {
		if e := evidence(z*wander) + z*z/2; e < least {
			least, shift = e, z*wander
		} else if e > least+z {
			break // Past the minimum, the price of the shift takes over.
		}
	}
	return least, shift
}
