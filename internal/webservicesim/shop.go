package webservicesim

import "time"

// A small shop with one fault and one service to blame:
//
//	frontend ─┬─ catalog
//	          ├─ cart
//	          └─ checkout ─┬─ cart
//	                       └─ payment
const shopPhase = 90 * time.Second

// shopService is a process with a pool of workers.
type shopService struct {
	*process
	workers *machine
}

// callee is what an endpoint can call on behalf of its span.
type callee interface {
	call(from *span, done func(failed bool))
}

// endpoint is an operation that works, and then makes its calls in turn until
// one fails.
type endpoint struct {
	service   shopService
	operation string
	work      triangular
	failure   float64 // probability
	calls     []callee
}

func (e *endpoint) handle(s *span, done func()) {
	w := e.service.w
	e.service.workers.submit(e.work.draw(w.rand), func() {
		s.failed = w.rand.Float64() < e.failure
		callEach(s, e.calls, done)
	})
}

func (e *endpoint) call(from *span, done func(failed bool)) {
	from.call(e.service.process, e.operation, e.handle, done)
}

func callEach(s *span, calls []callee, done func()) {
	if s.failed || len(calls) == 0 {
		done()
		return
	}
	calls[0].call(s, func(failed bool) {
		s.failed = failed
		callEach(s, calls[1:], done)
	})
}

func (w *world) shopService(name string) shopService {
	return shopService{w.process(name, name+"-1"), w.machine(4, 1)}
}

// page has users ask a service for an operation that makes some calls.
func (s shopService) page(perSecond float64, operation string, calls ...callee) {
	e := &endpoint{s, operation, triangular{1, 2, 8}, 0, calls}
	s.w.poisson(perSecond, func() { s.serve(operation, e.handle) })
}

func buildShop(w *world) {
	frontend, catalog, cart := w.shopService("frontend"), w.shopService("catalog"), w.shopService("cart")
	checkout, payment := w.shopService("checkout"), w.shopService("payment")

	getProduct := &endpoint{catalog, "GetProduct", triangular{3, 6, 25}, 0.001, nil}
	getCart := &endpoint{cart, "GetCart", triangular{1, 3, 10}, 0, nil}
	charge := &endpoint{payment, "Charge", triangular{15, 30, 75}, 0.005, nil}
	placeOrder := &endpoint{checkout, "PlaceOrder", triangular{3, 5, 15}, 0, []callee{getCart, charge}}
	frontend.page(10, "GET /product", getProduct)
	frontend.page(4, "GET /cart", getCart, getProduct)
	frontend.page(8, "POST /checkout", placeOrder)

	w.change(shopPhase, payment.service, "payment becomes five times slower", func() { payment.workers.speed = 0.2 })
	w.change(2*shopPhase, payment.service, "payment recovers", func() { payment.workers.speed = 1 })
}
