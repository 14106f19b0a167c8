package gibbs

// Estimator is Exact, or Sample with its options bound.
type Estimator func(Model, []Step) (Result, error)

// Change is one of several changes in a trace.
type Change struct {
	// Start and End bound the steps between the neighbouring changes.
	Start, End int
	// Result describes trace[Start:End], so its τ counts from Start.
	Result
}

// Split finds every change whose log Bayes factor exceeds threshold, in order.
// It cuts the trace at the most probable change and searches both parts; then it
// estimates each change again between its neighbours, so that each result
// describes one change alone.
func Split(m Model, trace []Step, threshold float64, estimate Estimator) ([]Change, error) {
	if err := m.check(trace); err != nil {
		return nil, err
	}
	cuts, err := findCuts(m, trace, 0, threshold, estimate)
	if err != nil {
		return nil, err
	}
	cuts = append(cuts, len(trace))
	var changes []Change
	start := 0
	for _, end := range cuts[1:] {
		if end-start < 2 {
			continue
		}
		r, err := estimate(m, trace[start:end])
		if err != nil {
			return nil, err
		}
		if r.Changed(threshold) {
			changes = append(changes, Change{Start: start, End: end, Result: r})
			start += r.Tau.Inside().Mode()
		}
	}
	return changes, nil
}

// findCuts returns the change points in a part that begins at offset.
func findCuts(m Model, part []Step, offset int, threshold float64, estimate Estimator) ([]int, error) {
	if len(part) < 2 {
		return nil, nil
	}
	r, err := estimate(m, part)
	if err != nil || !r.Changed(threshold) {
		return nil, err
	}
	tau := r.Tau.Inside().Mode()
	left, err := findCuts(m, part[:tau], offset, threshold, estimate)
	if err != nil {
		return nil, err
	}
	right, err := findCuts(m, part[tau:], offset+tau, threshold, estimate)
	return append(append(left, offset+tau), right...), err
}
