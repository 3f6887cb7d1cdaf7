// Package entropy codes the rate profile's factors.
//
// Patches are coded in raster order: where the row of U ends, its entries up to
// there, and then its mean. Before each symbol a fitted linear model predicts
// the symbol's size from what is already known, and the logarithm of that score
// picks one of a set of fixed distributions for a rANS coder. Nothing adapts, so
// small images lose nothing to learning. docs/format-rate.md is the specification.
package entropy

import (
	_ "embed"
	"encoding/binary"
	"math/bits"
	"sync"
)

const (
	symbolCount     = 16
	probabilityBits = 15
	// scoreBits is the number of fraction bits in a score, which is an expected magnitude.
	scoreBits = 9
	levels    = 49
)

// The first context of each kind of symbol.
const (
	innerContexts    = 0                         // an entry before the end, by level
	lastContexts     = innerContexts + levels    // the entry at the end, by level
	diagonalContexts = lastContexts + levels     // the diagonal that the end is on, by level
	placeContexts    = diagonalContexts + levels // the end's place on it, by diagonal and lean
	meanContexts     = placeContexts + 16*leans  // the mean's miss, by level and the prediction's fraction
	gapContexts      = meanContexts + 4*levels   // the distance to V's next change: first, or later
	changeContexts   = gapContexts + 2           // that change, by the bit length of the step
	contextCount     = changeContexts + 16
)

// The patches that a prediction may look at.
const (
	left = iota
	up
	upLeft
	upRight
	here
	farLeft
	farUp
	guide
	neighbourCount
)

// A model holds the fitted numbers for one of the three planes. The assembly's
// generator knows its layout.
type model struct {
	// Spread[j] is what one unit of magnitude in column j adds to a patch's energy.
	Spread [64][64]uint16
	// Base and Gate, by the patch's end, give an entry's score before its own
	// patch adds to it: Base + Gate·(the neighbours' energy).
	Base, Gate [64][64]uint16
	// Near weighs the energy to the left, above, and on the two diagonals.
	Near [3][64]uint16
	// DiagonalWeights and MissWeights weigh the neighbours' traits.
	DiagonalWeights, MissWeights [neighbourCount][8]int16
	// MeanWeights weigh the first entries of this patch and four neighbours,
	// for a patch with nothing but its mean and for any other.
	MeanWeights [2][here + 1][8]int16
	// Contexts hold the distributions.
	Contexts               [contextCount]distribution
	DiagonalBias, MissBias int16
}

// A distribution gives each symbol a range of the 2¹⁵ slots, at least two wide.
type distribution struct {
	Start, Frequency [symbolCount]uint16
}

//go:embed models.bin
var modelFile []byte

var models = sync.OnceValue(func() *[3]model {
	all, rest := new([3]model), modelFile
	for i := range all {
		all[i].eachTable(func(table any) {
			n, _ := binary.Decode(rest, binary.LittleEndian, table)
			rest = rest[n:]
		})
		for c := range all[i].Contexts {
			all[i].Contexts[c].accumulate()
		}
	}
	return all
})

// eachTable visits the model's numbers in the order of models.bin.
func (m *model) eachTable(visit func(table any)) {
	for _, rows := range [][][64]uint16{m.Spread[:], m.Base[:], m.Gate[:], m.Near[:]} {
		for i := range rows {
			visit(rows[i][:])
		}
	}
	for _, rows := range [][][8]int16{m.DiagonalWeights[:], m.MissWeights[:], m.MeanWeights[0][:], m.MeanWeights[1][:]} {
		for i := range rows {
			visit(rows[i][:])
		}
	}
	visit(&m.DiagonalBias)
	visit(&m.MissBias)
	for i := range m.Contexts {
		visit(m.Contexts[i].Frequency[:])
	}
}

func (d *distribution) accumulate() {
	for s := 1; s < symbolCount; s++ {
		d.Start[s] = d.Start[s-1] + d.Frequency[s-1]
	}
}

// level is a score's logarithm, four steps to an octave.
func level(score uint32) int {
	x := min(score, 0xffff) + 16
	shift := bits.Len32(x) - 3
	return 4*shift + int(x>>shift) - 12
}
