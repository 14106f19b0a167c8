package webservicesim

import (
	"math/rand/v2"
	"time"
)

// ImageModder, the running example of Epifani, Ghezzi and Tamburrelli (2010).
// A session is a walk on a Markov chain of operations that ends with logout or
// with the first failure. The operations are the paper's; the numbers are not.
const (
	imagesService  = "imagemodder"
	imagesPhase    = 120 * time.Second
	imagesSessions = 5 // a second
)

type imageOperation struct {
	work    triangular
	failure float64      // probability
	next    []transition // the probabilities add up to 1; none ends the session
}

type transition struct {
	to          string
	probability float64
}

func imageOperations() map[string]*imageOperation {
	quick := triangular{2, 4, 12}
	folderSelected := []transition{{"import", 0.6}, {"setCurrentImage", 0.35}, {"renameCurrentFolder", 0.05}}
	ready := []transition{
		{"filter", 0.4}, {"save", 0.25}, {"export", 0.08}, {"renameCurrentImage", 0.04}, {"delete", 0.03}, {"logout", 0.2},
	}
	return map[string]*imageOperation{
		"login":               {triangular{8, 15, 50}, 0.02, []transition{{"createFolder", 0.3}, {"setCurrentFolder", 0.7}}},
		"createFolder":        {triangular{5, 9, 30}, 0.02, folderSelected},
		"setCurrentFolder":    {quick, 0, folderSelected},
		"renameCurrentFolder": {quick, 0.01, folderSelected},
		"import":              {triangular{30, 60, 240}, 0.02, ready},
		"setCurrentImage":     {quick, 0, ready},
		"filter":              {triangular{20, 50, 300}, 0, ready},
		"save":                {triangular{25, 45, 160}, 0.01, ready},
		"export":              {triangular{20, 40, 150}, 0.01, ready},
		"renameCurrentImage":  {quick, 0.01, ready},
		"delete":              {quick, 0.01, ready},
		"logout":              {quick, 0, nil},
	}
}

func (o *imageOperation) successor(r *rand.Rand) string {
	u := r.Float64()
	for _, t := range o.next[1:] {
		if u -= t.probability; u < 0 {
			return t.to
		}
	}
	return o.next[0].to
}

func buildImages(w *world) {
	editor, service := w.process("photo-editor", "editor"), w.process(imagesService, "images")
	workers := w.machine(8, 1)
	operations := imageOperations()

	handle := func(s *span, done func()) {
		op := operations[s.name]
		s.failed = w.rand.Float64() < op.failure
		workers.submit(op.work.draw(w.rand), done)
	}
	var walk func(session *span, name string, done func())
	walk = func(session *span, name string, done func()) {
		session.call(service, name, handle, func(failed bool) {
			if op := operations[name]; !failed && len(op.next) > 0 {
				walk(session, op.successor(w.rand), done)
				return
			}
			session.failed = failed
			done()
		})
	}
	w.poisson(imagesSessions, func() {
		editor.serve("POST /edit", func(s *span, done func()) { walk(s, "login", done) })
	})

	w.change(imagesPhase, imagesService, "save takes twice as long", func() {
		operations["save"].work = triangular{50, 90, 320}
	})
	w.change(2*imagesPhase, imagesService, "import fails in 25% of calls, up from 2%", func() {
		operations["import"].failure = 0.25
	})
}
