// Package entropy codes the rate profile's factors.
//
// Patches are coded in raster order: where the row of U ends, its entries up to
// there two at a time, and then its mean. Before each symbol a fitted linear model predicts
// the symbol's size from what is already known, and the logarithm of that score
// picks one of a set of fixed distributions for a rANS coder. Nothing adapts, so
// small images lose nothing to learning. docs/reference/format-rate.md is the specification.
package entropy

import (
	_ "embed"
	"encoding/binary"
	"math/bits"
	"sync"
	"unsafe"
)

const (
	symbolCount     = 16
	probabilityBits = 15
	// scoreBits is the number of fraction bits in a score, which is an expected magnitude.
	scoreBits = 9
	levels    = 49
	// pairLevels is how many coarser levels each entry of a pair has.
	pairLevels = 16
)

// The first context of each kind of symbol.
const (
	pairContexts     = 0                                      // two entries, by their kind of pair and both levels
	excessContexts   = pairContexts + 3*pairLevels*pairLevels // what an entry has over pairCap, by level
	diagonalContexts = excessContexts + levels                // the diagonal that the end is on, by level
	placeContexts    = diagonalContexts + levels              // the end's place on it, by diagonal and lean
	meanContexts     = placeContexts + 16*leans               // the mean's miss, by level and the prediction's fraction
	gapContexts      = meanContexts + 4*levels                // the distance to V's next change: first, or later
	changeContexts   = gapContexts + 2                        // that change, by the bit length of the step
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

// A model holds the fitted numbers for one of the three planes.
type model struct {
	// Spread[p][k] is what one unit of magnitude in each entry of pair p adds to
	// a patch's energy in column k. Pair p is columns 2p+1 and 2p+2.
	Spread [32][64][2]uint8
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
	// Frequencies share out the 2¹⁵ slots of each context, at least two to a symbol.
	Frequencies            [contextCount][symbolCount]uint16
	DiagonalBias, MissBias int16
	_                      [14]int16 // aligns what follows, and the next model, for vector loads

	// next[p][s] is what symbol s of pair p adds to the scores of pair p+1.
	next [32][symbolCount][2]uint16
	// leftMiss and leftSlope are the left patch's last two traits, weighed for the diagonal's score, and
	// ownDiagonal and ownActivity a patch's first two, weighed for its miss's. The kernels know these last.
	leftMiss, leftSlope, ownDiagonal, ownActivity [256]int32
	// The kernel reads the word before a distribution as the slot before slot 0.
	beforeContexts distribution
	contexts       [contextCount]distribution
}

// A distribution has the last slot of each symbol.
type distribution [symbolCount]uint16

// slots returns where a symbol's slots start, and how many they are.
func (d *distribution) slots(symbol int) (start, frequency uint16) {
	if symbol > 0 {
		start = d[symbol-1] + 1
	}
	return start, d[symbol] + 1 - start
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
		all[i].complete()
	}
	return all
})

// eachTable visits the model's numbers in the order of models.bin. It gives flat
// slices, as encoding/binary would take milliseconds to reflect on nested arrays.
func (m *model) eachTable(visit func(table any)) {
	visit(unsafe.Slice(&m.Spread[0][0][0], unsafe.Sizeof(m.Spread)))
	for _, rows := range [][][64]uint16{m.Base[:], m.Gate[:], m.Near[:]} {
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
	visit(unsafe.Slice(&m.Frequencies[0][0], contextCount*symbolCount))
}

// complete works out what the file leaves out.
func (m *model) complete() {
	fillLookups()
	m.beforeContexts[symbolCount-1] = 1<<probabilityBits - 1
	for c, frequencies := range &m.Frequencies {
		var sum uint16
		for s, frequency := range frequencies {
			sum += frequency
			m.contexts[c][s] = sum - 1
		}
	}
	for n := range 256 {
		weighed := func(t traits, weights *[8]int16) int32 { return dot((*[8]int16)(&t), weights) }
		m.ownDiagonal[n], m.ownActivity[n] = weighed(newTraits(n, 0, 0, 0), &m.MissWeights[here]), weighed(newTraits(0, n, 0, 0), &m.MissWeights[here])
		m.leftMiss[n], m.leftSlope[n] = weighed(newTraits(0, 0, n, 0), &m.DiagonalWeights[left]), weighed(newTraits(0, 0, 0, n), &m.DiagonalWeights[left])
	}
	for p := range len(m.next) - 1 {
		for s := range symbolCount {
			for i := range 2 {
				weights := m.Spread[p][(2*p+3+i)%64]
				m.next[p][s][i] = uint16(s/4*int(weights[0]) + s%4*int(weights[1]))
			}
		}
	}
}

// level is a score's logarithm, four steps to an octave.
func level(score uint32) int {
	x := min(score, 0xffff) + 16
	shift := bits.Len32(x) - 3
	return 4*shift + int(x>>shift) - 12
}

func pairLevel(score uint32) int { return min(level(score)/2, pairLevels-1) }
