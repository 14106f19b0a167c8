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

// endpoint is an operation that works, and then makes its calls in turn until
// one fails.
type endpoint struct {
	service   shopService
	operation string
	work      triangular
	failure   float64 // probability
	calls     []*endpoint
}

func (e *endpoint) handle(s *span, done func()) {
	w := e.service.w
	e.service.workers.submit(e.work.draw(w.rand), func() {
		s.failed = w.rand.Float64() < e.failure
		callEach(s, e.calls, done)
	})
}

func callEach(s *span, calls []*endpoint, done func()) {
	if s.failed || len(calls) == 0 {
		done()
		return
	}
	to := calls[0]
	s.call(to.service.process, to.operation, to.handle, func(failed bool) {
		s.failed = failed
		callEach(s, calls[1:], done)
	})
}

func buildShop(w *world) {
	service := func(name string) shopService { return shopService{w.process(name, name+"-1"), w.machine(4, 1)} }
	frontend, catalog, cart := service("frontend"), service("catalog"), service("cart")
	checkout, payment := service("checkout"), service("payment")

	getProduct := &endpoint{catalog, "GetProduct", triangular{3, 6, 25}, 0.001, nil}
	getCart := &endpoint{cart, "GetCart", triangular{1, 3, 10}, 0, nil}
	charge := &endpoint{payment, "Charge", triangular{15, 30, 75}, 0.005, nil}
	placeOrder := &endpoint{checkout, "PlaceOrder", triangular{3, 5, 15}, 0, []*endpoint{getCart, charge}}
	page := func(perSecond float64, operation string, calls ...*endpoint) {
		e := &endpoint{frontend, operation, triangular{1, 2, 8}, 0, calls}
		w.poisson(perSecond, func() { frontend.serve(operation, e.handle) })
	}
	page(10, "GET /product", getProduct)
	page(4, "GET /cart", getCart, getProduct)
	page(8, "POST /checkout", placeOrder)

	w.change(shopPhase, payment.service, "payment becomes five times slower", func() { payment.workers.speed = 0.2 })
	w.change(2*shopPhase, payment.service, "payment recovers", func() { payment.workers.speed = 1 })
}
