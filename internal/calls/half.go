package calls

import (
	"math"
	"time"
)

// Half is one end of a call between processes: the span that made it, or the span
// that served it. It packs into one word, and is never zero.
type Half uint64

// From the lowest bit up, a Half holds a duration as a shortened float32, the number
// of a series, an end time in ticks that wrap around, and flags.
const (
	durationBits = 23
	seriesBits   = 23
	endBits      = 14
	tick         = time.Second / 64

	// MaxSeries is one more than the highest series number that a Half can hold.
	MaxSeries = 1 << seriesBits
)

// The flags.
const (
	present Half = 1 << (durationBits + seriesBits + endBits + iota)
	// Caller marks the span that made the call.
	Caller
	// Timed marks a client or a server span. The difference between the durations of
	// two such ends is the call's overhead.
	Timed
	// Shared marks a server span that is stored under its own ID, in case that is also
	// its client span's.
	Shared
)

// NewHalf returns one end of a call.
func NewHalf(series uint32, end, duration time.Duration, flags Half) Half {
	ticks := uint64(end) / uint64(tick) % (1 << endBits)
	short := (math.Float32bits(float32(duration)) + 1<<(30-durationBits)) >> (31 - durationBits)
	return present | flags | Half(ticks)<<(durationBits+seriesBits) | Half(series)<<durationBits | Half(short)
}

// Series returns the number of the span's series.
func (h Half) Series() uint32 { return uint32(h>>durationBits) % MaxSeries }

// Duration returns the span's duration, to within 16 parts in a million.
func (h Half) Duration() time.Duration {
	return time.Duration(math.Float32frombits(uint32(h) % (1 << durationBits) << (31 - durationBits)))
}

// End returns the span's end to within 1/64 s, given a time within two minutes of it.
func (h Half) End(near time.Duration) time.Duration {
	ticks := int64(near / tick)
	ahead := int16(uint16(h>>(durationBits+seriesBits))-uint16(ticks)) << (16 - endBits) >> (16 - endBits)
	return time.Duration(ticks+int64(ahead)) * tick
}
