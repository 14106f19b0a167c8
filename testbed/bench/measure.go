package bench

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"runtime/pprof"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Cost is what one span costs.
type Cost struct {
	Nanoseconds, Allocations float64
}

// Comparison is the median cost of each contender over the same passes.
type Comparison struct {
	BareRead, SpanMetrics, ServiceGraph, Processor, TwoSenders Cost
}

// Compare plays a workload to each contender in turn, pass after pass, so that all meet
// the same conditions. The first pass, in which they fill their tables, is not counted.
func Compare(ctx context.Context, w *Workload, passes int) (result Comparison, err error) {
	spanMetrics, err1 := SpanMetrics(ctx)
	serviceGraph, err2 := ServiceGraph(ctx)
	one, err3 := Processor(ctx)
	two, err4 := Processor(ctx)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return result, err
	}
	runs := []struct {
		contender Contender
		senders   int
		median    *Cost
	}{
		{BareRead(), 1, &result.BareRead},
		{spanMetrics, 1, &result.SpanMetrics},
		{serviceGraph, 1, &result.ServiceGraph},
		{one, 1, &result.Processor},
		{two, 2, &result.TwoSenders},
	}
	costs := make([][]Cost, len(runs))
	for pass, err := range w.Passes {
		if err != nil {
			return result, err
		}
		for i, run := range runs {
			cost, err := Play(ctx, run.contender, pass, run.senders)
			if err != nil {
				return result, err
			}
			costs[i] = append(costs[i], cost)
		}
		if len(costs[0]) > passes {
			break
		}
	}
	for i, run := range runs {
		*run.median, err = median(costs[i][1:]), errors.Join(err, run.contender.Shutdown(ctx))
	}
	return result, err
}

func median(costs []Cost) Cost {
	slices.SortFunc(costs, func(a, b Cost) int { return cmp.Compare(a.Nanoseconds, b.Nanoseconds) })
	return costs[len(costs)/2]
}

// Play decodes a pass, and has some senders share its batches, each taking the next in order.
// In a CPU profile, what is timed has the label bench=timed.
func Play(ctx context.Context, contender Contender, pass *Pass, senders int) (Cost, error) {
	batches, err := pass.Decode()
	if err != nil {
		return Cost{}, err
	}
	timed := pprof.WithLabels(ctx, pprof.Labels("bench", "timed"))
	var (
		before, after runtime.MemStats
		next, ready   atomic.Int64
		began         time.Time
		done          sync.WaitGroup
		errs          = make([]error, senders)
	)
	runtime.GC() // The garbage of decoding is not the contender's.
	runtime.ReadMemStats(&before)
	for sender := range senders {
		done.Go(func() {
			// The clock starts when every sender has a core.
			if ready.Add(1) == int64(senders) {
				began = time.Now()
			}
			for ready.Load() < int64(senders) {
				runtime.Gosched()
			}
			pprof.SetGoroutineLabels(timed)
			for i := next.Add(1) - 1; i < int64(len(batches)) && errs[sender] == nil; i = next.Add(1) - 1 {
				errs[sender] = contender.ConsumeTraces(ctx, batches[i])
			}
		})
	}
	done.Wait()
	took := time.Since(began)
	runtime.ReadMemStats(&after)
	spans := float64(max(pass.Spans, 1))
	return Cost{float64(took) / spans, float64(after.Mallocs-before.Mallocs) / spans}, errors.Join(errs...)
}
