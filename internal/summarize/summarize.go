// Package summarize is the stage that sums measurements by series and second. It alone knows which
// sites have a series, and the caps on their number.
package summarize

import (
	"math/bits"
	"slices"
	"time"

	"github.com/otel-cpd/otel-cpd/internal/histogram"
	"github.com/otel-cpd/otel-cpd/internal/measure"
	"github.com/otel-cpd/otel-cpd/internal/span"
	"github.com/otel-cpd/otel-cpd/internal/summary"
)

// Summarizer is the space that one goroutine sums in. It shares nothing, so it takes no lock.
type Summarizer struct {
	// Step is the time that one summary covers. It divides a second.
	Step time.Duration

	set summary.Set
	// index finds a summary or a part by open addressing, and holds one more than its place.
	index []int32
	// Each summary has a list of its measurements. The entries are one more than their place.
	first, next []int32
	samples     []summary.Sample
	bins        []summary.Bin
	counts      [summary.Bins]uint32
}

// Summarize sums what a group gave. The result is valid until the next call.
func (z *Summarizer) Summarize(group *span.Placed, in *measure.Set) *summary.Set {
	z.set.Reset()
	if group.Doubts > 0 {
		z.set.Doubts = append(z.set.Doubts, summary.Doubt{Service: group.Service, Count: uint32(group.Doubts)})
	}
	z.sort(in.Measurements)
	// With room for every measurement, neither slice moves while summaries point into it.
	z.samples, z.bins = slices.Grow(z.samples[:0], len(in.Measurements)), slices.Grow(z.bins[:0], len(in.Measurements))
	for i := range z.set.Summaries {
		z.set.Summaries[i].Delayed = group.Delayed
		z.fill(&z.set.Summaries[i], in.Measurements, z.first[i])
	}
	z.sumParts(in.Parts)
	return &z.set
}

func (z *Summarizer) stepOf(at time.Duration) time.Duration {
	if z.Step == time.Second {
		return time.Duration(uint64(at) / uint64(time.Second) * uint64(time.Second)) // A constant divisor is much quicker.
	}
	return at.Truncate(z.Step)
}

// clearIndex makes room for n entries, and returns the mask of a place.
func (z *Summarizer) clearIndex(n int) uint64 {
	size := 2 << bits.Len(uint(n))
	z.index = slices.Grow(z.index[:0], size)[:size]
	clear(z.index)
	return uint64(len(z.index) - 1)
}

// scatter spreads the steps of one site over the index.
func scatter(hash uint64, at time.Duration) uint64 { return hash + uint64(at)*0x9e3779b97f4a7c15>>40 }

// sort adds an empty summary for each site and step, with the list of its measurements.
func (z *Summarizer) sort(measurements []measure.Measurement) {
	mask := z.clearIndex(len(measurements))
	z.first, z.next = z.first[:0], slices.Grow(z.next[:0], len(measurements))[:len(measurements)]
	for i := range measurements {
		site, at := measurements[i].Site, z.stepOf(measurements[i].End)
		for place := scatter(site.Hash, at); ; place++ {
			entry := &z.index[place&mask]
			if *entry == 0 {
				z.set.Summaries, z.first = append(z.set.Summaries, summary.Summary{}), append(z.first, 0)
				*entry = int32(len(z.first))
				z.set.Summaries[*entry-1].Site, z.set.Summaries[*entry-1].At = site, at
			} else if s := &z.set.Summaries[*entry-1]; s.At != at || s.Site.Hash != site.Hash {
				continue
			}
			z.next[i], z.first[*entry-1] = z.first[*entry-1], int32(i+1)
			break
		}
	}
}

// fill sums one list of measurements.
func (z *Summarizer) fill(s *summary.Summary, measurements []measure.Measurement, first int32) {
	var used [summary.Bins / 64]uint64
	samples, ofSpans := z.samples[len(z.samples):], !s.Site.IsEdge()
	for at := first; at != 0; at = z.next[at-1] {
		m := &measurements[at-1]
		code, weight := histogram.Encode(m.Duration), float64(m.Span.Weight)
		s.Count++
		s.Weight, s.Busy, s.Served = s.Weight+weight, s.Busy+weight*float64(m.Duration), s.Served+m.Served
		if m.Followed {
			s.Followed, s.Own = s.Followed+1, s.Own+m.Own
		}
		if m.Failed {
			s.Failures, s.FailedWeight = s.Failures+1, s.FailedWeight+weight
			if m.Repeat {
				s.Repeats++
			}
		} else if code > 0 {
			bin := summary.BinOf(code)
			z.counts[bin]++
			used[bin/64] |= 1 << (bin % 64)
		}
		if m.Failed || code >= s.Example.Code {
			offerExample(s, m, code)
		}
		if trace := max(uint16(m.Span.Trace>>48), 1); len(samples) < summary.MaxSamples || trace <= samples[summary.MaxSamples-1].Trace {
			sample := summary.Sample{End: m.End, Code: code, Trace: trace, Failed: m.Failed}
			if ofSpans {
				sample.Traits = m.Span.Traits
			}
			samples = summary.Keep(samples, sample)
		}
	}
	s.Samples, z.samples = slices.Clip(samples), z.samples[:len(z.samples)+len(samples)]
	from := len(z.bins)
	for word, rest := range used {
		for ; rest != 0; rest &= rest - 1 {
			bin := uint8(word*64 + bits.TrailingZeros64(rest))
			z.bins, z.counts[bin] = append(z.bins, summary.Bin{Index: bin, Count: z.counts[bin]}), 0
		}
	}
	s.Bins = slices.Clip(z.bins[from:])
}

func offerExample(s *summary.Summary, m *measure.Measurement, code histogram.Code) {
	example := summary.Example{Ref: m.Span.Ref, Code: code, Failed: m.Failed}
	if m.Failed {
		example.Reason = m.Span.Reason
	}
	if s.Count == 1 || example.Beats(&s.Example) {
		s.Example = example
	}
}

func (z *Summarizer) sumParts(parts []measure.Part) {
	mask := z.clearIndex(len(parts))
	for i := range parts {
		p := &parts[i]
		at := z.stepOf(p.End)
		for place := scatter(3*p.From.Hash+p.To.Hash, at); ; place++ {
			entry := &z.index[place&mask]
			if *entry == 0 {
				z.set.Parts = append(z.set.Parts, summary.Part{From: p.From, To: p.To, Relation: p.Relation, At: at})
				*entry = int32(len(z.set.Parts))
			}
			sum := &z.set.Parts[*entry-1]
			if sum.At != at || sum.From.Hash != p.From.Hash || sum.To.Hash != p.To.Hash || sum.Relation != p.Relation {
				continue
			}
			sum.Count, sum.Time, sum.Outside = sum.Count+1, sum.Time+p.Time, sum.Outside+p.Outside
			if p.Failed {
				sum.Failures++
			}
			break
		}
	}
}
