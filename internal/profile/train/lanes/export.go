package lanes

import "math/bits"

// What follows lets a coder on another device take its numbers from this one.

// A Code says how a magnitude is coded.
type Code struct {
	Base, RawBits, Start, Frequency uint8
	Escapes                         bool
}

// CodeOf returns the code of a magnitude at one level of a set.
func CodeOf(set int, level uint8, magnitude int) Code {
	s := &sets()[set]
	symbol := min(symbolOf(magnitude), s.escape[level])
	escapes := symbol == s.escape[level]
	return Code{Bases[symbol], uint8(bits.Len8(rawMask(symbol, escapes))), s.starts[level][symbol], s.freqs[level][symbol], escapes}
}

// LevelOf returns the level of a score.
func LevelOf(score int) uint8 { return levelOf(score) }
