package webservicesim

import (
	"iter"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

func run(t testing.TB, name string, opts Options) *Run {
	t.Helper()
	s, err := Lookup(name)
	require.NoError(t, err)
	return s.Run(opts)
}

type seen struct {
	ptrace.Span
	service, host string
	sent          time.Time
}

func (s seen) millis() float64 { return float64(s.EndTimestamp()-s.StartTimestamp()) / 1e6 }

func spans(r *Run) iter.Seq[seen] {
	return func(yield func(seen) bool) {
		for b := range r.Batches() {
			rs := b.Traces.ResourceSpans().At(0)
			service, _ := rs.Resource().Attributes().Get("service.name")
			host, _ := rs.Resource().Attributes().Get("host.name")
			for _, s := range rs.ScopeSpans().At(0).Spans().All() {
				if !yield(seen{s, service.Str(), host.Str(), b.Time}) {
					return
				}
			}
		}
	}
}

type phase struct{ count, millis, failed float64 }

// phases returns the count, mean latency and share of failures of an
// operation's server spans between each two true changes.
func phases(r *Run, operation string) []phase {
	out := make([]phase, len(r.Changes)+1)
	for s := range spans(r) {
		if s.Name() != operation || s.Kind() != ptrace.SpanKindServer {
			continue
		}
		i := 0
		for i < len(r.Changes) && !s.StartTimestamp().AsTime().Before(r.Changes[i].Time) {
			i++
		}
		out[i].count++
		out[i].millis += s.millis()
		if s.Status().Code() == ptrace.StatusCodeError {
			out[i].failed++
		}
	}
	for i := range out {
		out[i].millis /= out[i].count
		out[i].failed /= out[i].count
	}
	return out
}

func TestTracesAreWellFormed(t *testing.T) {
	for _, scenario := range Scenarios() {
		t.Run(scenario.Name, func(t *testing.T) {
			r := scenario.Run(Options{Seed: 1})
			byID := map[pcommon.SpanID]seen{}
			clock := r.Start
			for s := range spans(r) {
				wait := s.sent.Sub(s.EndTimestamp().AsTime())
				_, duplicate := byID[s.SpanID()]
				if duplicate || s.sent.Before(clock) || wait < 0 || wait > 5*time.Second || s.StartTimestamp() >= s.EndTimestamp() {
					t.Fatalf("span %s: duplicate %t, sent at %s after a batch at %s, waited %s", s.Name(), duplicate, s.sent, clock, wait)
				}
				clock, byID[s.SpanID()] = s.sent, s
			}
			assert.WithinRange(t, clock, r.End.Add(-time.Second), r.End.Add(10*time.Second))
			for _, s := range byID {
				if s.ParentSpanID().IsEmpty() && s.Kind() == ptrace.SpanKindServer {
					continue
				}
				parent, ok := byID[s.ParentSpanID()]
				if !ok || parent.TraceID() != s.TraceID() || parent.Kind() == s.Kind() ||
					(parent.service == s.service) != (s.Kind() == ptrace.SpanKindClient) ||
					parent.StartTimestamp() > s.StartTimestamp() || parent.EndTimestamp() < s.EndTimestamp() {
					t.Fatalf("span %s of %s does not fit its parent", s.Name(), s.service)
				}
			}
		})
	}
}

func TestSeedFixesTheRun(t *testing.T) {
	first := func(r *Run) ptrace.Traces {
		next, stop := iter.Pull(r.Batches())
		defer stop()
		b, _ := next()
		return b.Traces
	}
	r := run(t, Slowdown, Options{Seed: 7})
	once, again := first(r), first(r)
	assert.Equal(t, once, again)
	assert.NotEqual(t, first(r), first(run(t, Slowdown, Options{Seed: 8})))

	span := func(r *Run) ptrace.Span { return first(r).ResourceSpans().At(0).ScopeSpans().At(0).Spans().At(0) }
	later := span(run(t, Slowdown, Options{Seed: 7, Start: r.Start.Add(time.Hour)}))
	assert.Equal(t, span(r).EndTimestamp().AsTime().Add(time.Hour), later.EndTimestamp().AsTime())
	assert.NotEqual(t, span(r).TraceID(), later.TraceID())
}

func TestLookupNamesTheChoices(t *testing.T) {
	_, err := Lookup("slihgt")
	require.ErrorContains(t, err, `"slihgt"`)
	require.ErrorContains(t, err, "slight, significant")
}

func TestLatencyFollowsLoad(t *testing.T) {
	for name, want := range map[string]struct{ load, latency float64 }{Slight: {3, 1.1}, Significant: {6, 2}} {
		p := phases(run(t, name, Options{Seed: 1}), "POST /models")
		require.Len(t, p, 6)
		for i := 0; i < len(p); i += 2 {
			assert.InEpsilon(t, 32*clusterPhase.Seconds(), p[i].count, 0.1, name)
			assert.InEpsilon(t, want.load*32*clusterPhase.Seconds(), p[i+1].count, 0.05, name)
			assert.Greater(t, p[i+1].millis, want.latency*p[i].millis, name)
		}
	}
}

func TestFailureSlowsOnlyItsMachine(t *testing.T) {
	r := run(t, Failure, Options{Seed: 1})
	hit, spared := phases(r, "POST /multilayer-perceptron"), phases(r, "POST /j48")
	assert.Greater(t, hit[1].millis, 1.3*hit[0].millis)
	assert.InEpsilon(t, hit[0].millis, hit[2].millis, 0.15)
	assert.InEpsilon(t, spared[0].millis, spared[1].millis, 0.15)
}

func TestSlowdownIsInPayment(t *testing.T) {
	r := run(t, Slowdown, Options{Seed: 1})
	charge, cart := phases(r, "Charge"), phases(r, "GetCart")
	assert.InDelta(t, 5.2, charge[1].millis/charge[0].millis, 0.5)
	assert.InEpsilon(t, charge[0].millis, charge[2].millis, 0.1)
	assert.InEpsilon(t, cart[0].millis, cart[1].millis, 0.1)
}

func TestSlowDatabaseSendsNoSpans(t *testing.T) {
	r := run(t, Database, Options{Seed: 1})
	callers := map[string]bool{}
	for s := range spans(r) {
		require.NotEqual(t, r.Changes[0].Service, s.service)
		if address, ok := s.Attributes().Get("server.address"); ok && address.Str() == r.Changes[0].Service {
			callers[s.service] = true
		}
	}
	assert.Equal(t, map[string]bool{"checkout": true, "inventory": true}, callers)
	reserve, product := phases(r, "Reserve"), phases(r, "GetProduct")
	assert.Greater(t, reserve[1].millis, 4*reserve[0].millis)
	assert.InEpsilon(t, reserve[0].millis, reserve[2].millis, 0.1)
	assert.InEpsilon(t, product[0].millis, product[1].millis, 0.1)
}

func TestImageServiceChanges(t *testing.T) {
	r := run(t, Images, Options{Seed: 1})
	save, load := phases(r, "save"), phases(r, "import")
	assert.InDelta(t, 2, save[1].millis/save[0].millis, 0.2)
	assert.InDelta(t, 0.02, load[1].failed, 0.02)
	assert.InDelta(t, 0.25, load[2].failed, 0.06)
	for name, op := range imageOperations() {
		sum := 0.0
		for _, next := range op.next {
			assert.Contains(t, imageOperations(), next.to)
			sum += next.probability
		}
		if name != "logout" {
			assert.InDelta(t, 1, sum, 1e-9, name)
		}
	}
}

func TestRatesFollowThePaper(t *testing.T) {
	seconds := []float64{200, 100, 100, 100, 100, 200, 200}
	total := []float64{4 + 2 + 2, 8 + 2 + 2, 8 + 2 + 6, 12 + 2 + 6, 12 + 4 + 6, 12 + 4 + 3, 11 + 4 + 3}
	for i, p := range phases(run(t, Rates, Options{Seed: 1}), "POST /execute") {
		assert.InEpsilon(t, total[i], p.count/seconds[i], 0.08, "phase %d", i)
	}
}

func TestMixHasASteadyStream(t *testing.T) {
	r := run(t, Mix, Options{Seed: 1})
	assert.InDelta(t, 25, len(r.Changes), 3)
	total := 0.0
	for _, p := range phases(r, "POST /service-3") {
		total += p.count
	}
	assert.InEpsilon(t, mixBackground/mixIdle, total/mixDuration.Seconds(), 0.05)
}

func TestShrinkingCrowdHasItsNewRateAtOnce(t *testing.T) {
	r := Scenario{Duration: 2 * time.Second, build: func(w *world) {
		c := &crowd{node: w.process("node", "node"), vm: w.machine(1, 1), operation: "request"}
		c.resize(mixMany)
		w.change(1500*time.Millisecond, "", "", func() { c.resize(mixBackground) })
	}}.Run(Options{Seed: 1})
	assert.InEpsilon(t, 0.5*mixBackground/mixIdle, phases(r, "request")[1].count, 0.4)
}

// The Pollaczek-Khinchine formula gives the mean time in an M/G/1 queue:
// E[S] + λE[S²] / 2(1 − λE[S]).
func TestQueueMatchesTheory(t *testing.T) {
	const perMilli = 0.015
	work := triangular{51, 88, 672}
	a, c, b := work.low/6, work.mode/6, work.high/6
	mean := (a + b + c) / 3
	square := (a*a+b*b+c*c-a*b-a*c-b*c)/18 + mean*mean
	want := mean + perMilli*square/(2*(1-perMilli*mean))

	var total time.Duration
	jobs := 0
	w := newWorld(Scenario{Duration: 2 * time.Hour, build: func(w *world) {
		vm := w.machine(1, 6)
		w.poisson(perMilli*1000, func() {
			arrived := w.now
			vm.submit(work.draw(w.rand), func() { total, jobs = total+w.now-arrived, jobs+1 })
		})
	}}, Options{Seed: 1})
	for more := true; more; {
		more = w.step()
	}
	assert.InEpsilon(t, want, total.Seconds()*1000/float64(jobs), 0.03)
}

func BenchmarkSignificant(b *testing.B) {
	r, total := run(b, Significant, Options{}), 0
	for b.Loop() {
		for batch := range r.Batches() {
			total += batch.Traces.SpanCount()
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(total), "ns/span")
}
