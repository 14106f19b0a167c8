package pipeline

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Each program writes its spans as some real instrumentation does.
func TestWhatSpansMean(t *testing.T) {
	var free time.Duration
	for name, c := range map[string]struct {
		rate    float64
		program func(*scope)
		want    []string
	}{
		"a 503 with no status": {10, func(s *scope) {
			s.serve("proxy", "ingress", func(s *scope) {
				s.set("http.status_code", faulty(s, "200", []string{"200", "503"}[s.IntN(2)])).work(20)
			})
		}, []string{"proxy ingress errors up"}},
		"more 404s": {10, func(s *scope) {
			s.serve("web", "R", func(s *scope) {
				s.call("GET", func(s *scope) {
					s.failed = s.Float64() < faulty(s, 0.05, 0.4)
					s.set("server.address", "profiles", "http.response.status_code", map[bool]string{true: "404", false: "200"}[s.failed]).work(5)
				})
				s.failed = false
			})
		}, nil},
		"routes behind a bare method": {20, func(s *scope) {
			route, millis := "/item", 10.0
			if s.Float64() < faulty(s, 0.2, 0.6) {
				route, millis = "/search", 150
			}
			s.serve("api", "GET", func(s *scope) { s.set("http.request.method", "GET", "http.route", route).work(millis) })
		}, []string{"api mix shift"}},
		"an upgrade renames a route": {10, func(s *scope) {
			s.serve("api", faulty(s, "/item", "GET /item"), func(s *scope) { s.set("http.route", "/item").work(faulty(s, 20., 60)) })
		}, []string{"api /item latency up"}},
		"IDs in names": {10, func(s *scope) {
			s.serve("api", fmt.Sprint("GET /users/", 1000+s.IntN(1e6)), slows(20, 60))
		}, []string{"api GET /users/{id} latency up"}},
		"a longer wait for work": {10, func(s *scope) {
			if faulty(s, true, s.IntN(3) == 0) {
				arrives := max(s.now, free)
				s.now = free
				s.child(ptrace.SpanKindConsumer, "worker", "jobs receive", func(s *scope) {
					s.set("messaging.system", "kafka", "messaging.operation", "receive").now = arrives + ms
				})
				free = s.now
			}
		}, []string{"worker rate down"}},
		"pods come and go": {10, func(s *scope) {
			s.serve("web", "R", func(s *scope) {
				s.call("GET", func(s *scope) { s.set("server.address", fmt.Sprint("10.0.", faulty(s, 0, 1), ".", s.IntN(3))).work(20) })
			})
		}, nil},
		"a rare peer": {40, func(s *scope) {
			peer, millis := "stock", 10.0
			if s.IntN(30) == 0 {
				peer, millis = "tax", faulty(s, 10., 1000)
			}
			s.child(ptrace.SpanKindClient, "web", "get", func(s *scope) { s.set("service.peer.name", peer).work(millis) })
		}, []string{"web calling get on tax latency up"}},
		"a sampler keeps every failure": {150, func(s *scope) {
			failed := s.IntN(50) == 0
			if keep := faulty(s, 2, 16); failed || s.IntN(keep) == 0 {
				s.serve("api", "R", func(s *scope) {
					if s.work(20).state = faulty(s, "ot=th:8", "ot=th:f"); failed {
						s.failed, s.state = true, "ot=th:0"
					}
				})
			}
		}, nil},
		"requests before their queries": {10, func(s *scope) {
			s.serve("api", "R", func(s *scope) {
				for range faulty(s.work(80), 1, 4) {
					s.query("db", 0.3)
				}
			})
		}, []string{"api R flow up"}},
		"whole milliseconds": {10, func(s *scope) {
			x := s.serve("flags", "R", slows(0.3, 15))
			x.start, x.now = x.start.Truncate(ms), x.now.Truncate(ms)
		}, []string{"flags R latency up"}},
		"a server in a server": {10, func(s *scope) {
			s.serve("api", "R", func(s *scope) {
				if s.work(20); faulty(s, false, true) {
					s.serve("api", "R", works(0.1))
				}
			})
		}, nil},
	} {
		w := newWorld(1)
		w.each(c.rate, c.program)
		var got []string
		for _, found := range feed(start(t, defaults()), w.batches()).Changes {
			got = append(got, fmt.Sprint(found.Label(), " ", found.Signal, " ", found.Direction))
		}
		assert.Equal(t, c.want, got, name)
	}
}
