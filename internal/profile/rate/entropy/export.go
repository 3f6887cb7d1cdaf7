package entropy

import "github.com/rqmf/rqmf/internal/profile/cosine"

// What follows lets a coder on another device take its numbers from this one.

// Model is the fitted numbers for one plane.
type Model = model

// Models returns those of the three planes, which must not be changed.
func Models() *[3]Model { return models() }

// A Code is what rANS needs to know of one symbol in one context.
type Code struct {
	Reciprocal                              uint64
	Start, Frequency, Shift, Spare, RawBits uint16
}

// CodeOf returns a symbol's code in one of a plane's contexts.
func CodeOf(plane, context, symbol int) Code {
	d, rawBits := &allDivisors()[plane][context*symbolCount+symbol], countBits[symbol]
	switch {
	case context < excessContexts:
		rawBits = signCount(symbol)
	case context >= diagonalContexts && context < meanContexts:
		rawBits = 0
	}
	return Code{d.reciprocal, d.start, d.frequency, d.shift, d.spare, rawBits}
}

// SplitCount returns the symbol and the raw bits that stand for a count.
func SplitCount(n int) (symbol, raw int) {
	return int(countSymbols[n]), n - int(countFirst[countSymbols[n]])
}

// Diagonals returns the diagonal of each column, and the first column of each diagonal.
func Diagonals() (of [64]uint8, start [16]uint8) { return diagonalOf, [16]uint8(diagonalStart[:]) }

// A Symbol is one step of the coder.
type Symbol struct{ Plane, Context, Symbol, Raw int }

// Symbols lists what [Append] codes, in the order that a decoder meets it.
func Symbols(planes []cosine.Factors) (all []Symbol) {
	var e encoder
	e.tokenize(planes)
	for plane := range planes {
		for _, t := range e.tokens[plane] {
			all = append(all, Symbol{plane, int(t % (1 << rawCountShift) / symbolCount), int(t % symbolCount), int(t >> rawShift)})
		}
	}
	return all
}
