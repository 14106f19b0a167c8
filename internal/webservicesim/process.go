package webservicesim

import (
	"encoding/binary"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

const (
	scopeName      = "github.com/otel-cpd/otel-cpd/internal/webservicesim"
	serviceVersion = "1.0.0"
	// maxBatch is the number of spans at which the SDKs export early.
	maxBatch = 512
)

// process is one instance of a service, with the batching of its SDK.
type process struct {
	w             *world
	service, host string

	// phase keeps the processes' export timers apart.
	phase time.Duration
	// timerSet says that an export is in the calendar. An idle process has
	// none, so that the calendar runs empty at the end.
	timerSet bool
	ended    []*span
}

func (w *world) process(service, host string) *process {
	phase := time.Duration(w.rand.Float64() * float64(w.opts.ExportInterval))
	return &process{w: w, service: service, host: host, phase: phase}
}

type span struct {
	process    *process
	trace      pcommon.TraceID
	id, parent pcommon.SpanID
	name       string
	kind       ptrace.SpanKind
	start, end time.Duration
	failed     bool
	// database is what a client span calls, if that sends no spans.
	database string
}

// start begins a span. Without a parent it begins a trace.
func (p *process) start(name string, kind ptrace.SpanKind, parent *span) *span {
	s := &span{process: p, name: name, kind: kind, start: p.w.now}
	binary.BigEndian.PutUint64(s.id[:], max(1, p.w.ids.Uint64()))
	if parent != nil {
		s.trace, s.parent = parent.trace, parent.id
		return s
	}
	copy(s.trace[:8], s.id[:])
	binary.BigEndian.PutUint64(s.trace[8:], p.w.ids.Uint64())
	return s
}

// finish ends the span and hands it to its process for export.
func (s *span) finish() {
	p := s.process
	s.end = p.w.now
	p.ended = append(p.ended, s)
	if len(p.ended) == maxBatch {
		p.export()
	} else if !p.timerSet {
		p.timerSet = true
		interval := p.w.opts.ExportInterval
		p.w.after(interval-(p.w.now+p.phase)%interval, func() {
			p.timerSet = false
			p.export()
		})
	}
}

func (p *process) export() {
	if len(p.ended) == 0 {
		return
	}
	td := ptrace.NewTraces()
	rs := td.ResourceSpans().AppendEmpty()
	resource := rs.Resource().Attributes()
	resource.PutStr("service.name", p.service)
	resource.PutStr("service.version", serviceVersion)
	resource.PutStr("host.name", p.host)
	ss := rs.ScopeSpans().AppendEmpty()
	ss.Scope().SetName(scopeName)
	spans := ss.Spans()
	spans.EnsureCapacity(len(p.ended))
	origin := pcommon.NewTimestampFromTime(p.w.opts.Start)
	for _, s := range p.ended {
		out := spans.AppendEmpty()
		out.SetTraceID(s.trace)
		out.SetSpanID(s.id)
		out.SetParentSpanID(s.parent)
		out.SetName(s.name)
		out.SetKind(s.kind)
		out.SetStartTimestamp(origin + pcommon.Timestamp(s.start))
		out.SetEndTimestamp(origin + pcommon.Timestamp(s.end))
		if s.database != "" {
			out.Attributes().PutStr("db.system.name", "postgresql")
			out.Attributes().PutStr("server.address", s.database)
		}
		if s.failed {
			out.Status().SetCode(ptrace.StatusCodeError)
		}
	}
	p.ended = p.ended[:0]
	p.w.outbox = append(p.w.outbox, Batch{Time: p.w.opts.Start.Add(p.w.now), Traces: td})
}

// network is the time that a message takes from one process to another.
var network = triangular{0.1, 0.2, 0.6}

// handler serves the request of a server span and then calls done.
type handler func(s *span, done func())

// serve handles a request that comes from outside the system.
func (p *process) serve(operation string, handle handler) {
	s := p.start(operation, ptrace.SpanKindServer, nil)
	handle(s, s.finish)
}

// call makes a remote call on behalf of s: a client span in its process and a
// server span in the callee.
func (s *span) call(callee *process, operation string, handle handler, done func(failed bool)) {
	w := callee.w
	client := s.process.start(operation, ptrace.SpanKindClient, s)
	w.after(network.draw(w.rand), func() {
		server := callee.start(operation, ptrace.SpanKindServer, client)
		handle(server, func() {
			server.finish()
			w.after(network.draw(w.rand), func() {
				client.failed = server.failed
				client.finish()
				done(client.failed)
			})
		})
	})
}
