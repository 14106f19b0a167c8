package synthetic

import (
	"fmt"
	"math"
	"time"
)

// Shop returns a small system under Production noise, in which each operation has 10
// requests a second: web calls cart, which calls a database, and search stands alone.
func Shop(seed uint64, faults ...Fault) *System {
	const ms, rate, errors = time.Millisecond, 10, 0.002
	return &System{Seed: seed, Noise: Production, Faults: faults, Services: []Service{
		{Name: "web", Operations: []Operation{
			{Name: "GET /cart", Rate: rate, Median: 8 * ms, ErrorRate: errors, Calls: []Call{{Service: "cart", Operation: "GetCart", PerRequest: 1}}},
			{Name: "GET /", Rate: rate, Median: 15 * ms, ErrorRate: errors},
		}},
		{Name: "cart", Operations: []Operation{
			{Name: "GetCart", Median: 20 * ms, ErrorRate: errors, Calls: []Call{{Operation: "SELECT carts", Median: 5 * ms, PerRequest: 1}}},
		}},
		{Name: "search", Operations: []Operation{
			{Name: "Query", Rate: rate, Median: 40 * ms, ErrorRate: errors},
			{Name: "Suggest", Rate: rate, Median: 12 * ms, ErrorRate: errors},
		}},
	}}
}

// Fleet returns services with five operations each under Production noise. Their rates
// are spread evenly on a logarithmic scale from 3 a minute to 20 a second, and their
// medians from 5 to 500 ms. Each service's last operation is only called, by the first
// operation of the service before it, which makes one more series on each side.
func Fleet(seed uint64, services int) *System {
	const operations = 5
	system := &System{Seed: seed, Noise: Production}
	spread := func(i, step int, low, high float64) float64 {
		return low * math.Pow(high/low, float64(i*step%101)/100)
	}
	for s := range services {
		service := Service{Name: fmt.Sprintf("service-%03d", s)}
		for k := range operations {
			i := s*operations + k
			service.Operations = append(service.Operations, Operation{
				Name: fmt.Sprintf("GET /api/v1/resource-%d", k), Rate: spread(i, 37, 0.05, 20),
				Median: time.Duration(spread(i, 59, 5e6, 5e8)), ErrorRate: 0.002 * float64(i%3),
			})
		}
		service.Operations[operations-1].Rate = 0
		service.Operations[0].Calls = []Call{{
			Service: fmt.Sprintf("service-%03d", (s+1)%services), Operation: service.Operations[operations-1].Name, PerRequest: 1,
		}}
		system.Services = append(system.Services, service)
	}
	return system
}

// Day and Week are the periods of scheduled jobs.
const (
	Day  = 24 * time.Hour
	Week = 7 * Day
)

// Scheduled returns a Fleet of four services whose run begins an hour before a weekend, when it has two
// fifths of its traffic. It has an hourly job, a backup and an import every night, and a
// reindexing every Saturday.
func Scheduled(seed uint64) *System {
	const hour, minute = time.Hour, time.Minute
	system := Fleet(seed, 4)
	system.Faults = []Fault{
		{From: hour, To: 2 * Day, Every: Week, Rate: 0.4},
		{From: 30 * minute, To: 34 * minute, Every: hour, Service: "service-000", Operation: "GET /api/v1/resource-2", Rate: 3},
		{From: 2 * hour, To: 2*hour + 20*minute, Every: Day, Service: "service-001", Latency: 3},
		{From: 4*hour + 45*minute, To: 5*hour + 15*minute, Every: Day, Service: "service-002", Rate: 4},
		{From: 10 * hour, To: 10*hour + 40*minute, Every: Week, Service: "service-003", Latency: 4},
	}
	return system
}

// Rollout replaces the pods of one of a system's services, one at a time from a time on, by those
// of version 2. Each new pod has the fault from its start.
func (s *System) Rollout(service, pods int, from, apart time.Duration, fault Fault) {
	sv := &s.Services[service]
	sv.Pods = nil
	for i := range pods {
		at, name := from+time.Duration(i)*apart, fmt.Sprintf("%s-b%d", sv.Name, i)
		sv.Pods = append(sv.Pods, Pod{Name: fmt.Sprintf("%s-a%d", sv.Name, i), Version: "1", Weight: 1, To: at}, Pod{Name: name, Version: "2", Weight: 1, From: at})
		fault.From, fault.Pod = at, name
		s.Faults = append(s.Faults, fault)
	}
}
