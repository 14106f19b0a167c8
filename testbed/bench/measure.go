package bench

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Cost is what one span costs.
type Cost struct {
	Nanoseconds, Allocations float64
}

// Comparison is the median cost of each contender over the same passes.
type Comparison struct {
	BareRead, SpanMetrics, Processor, TwoSenders Cost
}

// Compare plays a workload to each contender in turn, pass after pass, so that all meet
// the same conditions. The first pass, in which they fill their tables, is not counted.
func Compare(ctx context.Context, w *Workload, passes int) (result Comparison, err error) {
	spanMetrics, err1 := SpanMetrics(ctx)
	one, err2 := Processor(ctx, 0, consumertest.NewNop())
	two, err3 := Processor(ctx, 0, consumertest.NewNop())
	if err := errors.Join(err1, err2, err3); err != nil {
		return result, err
	}
	runs := []struct {
		contender Contender
		senders   int
		median    *Cost
		costs     []Cost
	}{{BareRead(), 1, &result.BareRead, nil}, {spanMetrics, 1, &result.SpanMetrics, nil}, {one, 1, &result.Processor, nil}, {two, 2, &result.TwoSenders, nil}}
	for pass := range passes + 1 {
		for i := range runs {
			batches, err := w.Pass(pass)
			if err != nil {
				return result, err
			}
			cost, err := Play(ctx, runs[i].contender, batches, runs[i].senders)
			if err != nil {
				return result, err
			}
			runs[i].costs = append(runs[i].costs, Cost{cost.Nanoseconds / float64(w.Spans), cost.Allocations / float64(w.Spans)})
		}
	}
	for _, run := range runs {
		costs := run.costs[1:]
		slices.SortFunc(costs, func(a, b Cost) int { return int(1000 * (a.Nanoseconds - b.Nanoseconds)) })
		*run.median, err = costs[len(costs)/2], errors.Join(err, run.contender.Shutdown(ctx))
	}
	return result, err
}

// Play has some senders share the batches, each taking the next in order, and returns
// the cost of them all.
func Play(ctx context.Context, contender Contender, batches []ptrace.Traces, senders int) (Cost, error) {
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
			for i := next.Add(1) - 1; i < int64(len(batches)) && errs[sender] == nil; i = next.Add(1) - 1 {
				errs[sender] = contender.ConsumeTraces(ctx, batches[i])
			}
		})
	}
	done.Wait()
	took := time.Since(began)
	runtime.ReadMemStats(&after)
	return Cost{float64(took), float64(after.Mallocs - before.Mallocs)}, errors.Join(errs...)
}
