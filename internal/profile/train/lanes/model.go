// Package lanes codes the U of a group of patch rows so that vector code can decode
// 32 entries at once. docs/reference/format-train.md has the format.
//
// U goes column by column. An entry's size is coded with one of 16 distributions,
// its level, which depends only on earlier columns: on what they hold for its own
// patch and for the four around it. So the entries of a column do not wait for each
// other, and 32 rANS coders, the lanes, take them in turn. Probabilities are bytes,
// which a vector looks up by level with one shuffle.
package lanes

import (
	_ "embed"
	"encoding/binary"
	"math/bits"
	"sync"
)

const (
	// Count is the number of lanes.
	Count = 32
	// Taps is how many earlier columns decide a level.
	Taps = 6
	// Levels is the number of distributions in a set, and Symbols the most that one has.
	Levels, Symbols = 16, 16
	// scoreUnit is the score of an entry that is expected to be 1 in magnitude.
	scoreUnit = 512
	// maxEntry bounds the magnitudes in U, and so twice it those of the means' misses.
	maxEntry = 4095
)

// A symbol stands for the magnitudes from its base up to the next one's.
var (
	Bases     = [Symbols]uint8{0, 1, 2, 3, 4, 5, 7, 9, 11, 15, 19, 27, 35, 51, 67, 83}
	extraBits = [Symbols]uint8{0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 4, 4, 0}
)

// LeastScores has the score at which each level starts. Each is under 16 times
// 8, 128 or 1024, and a multiple of it, so that three shuffles find a level.
var LeastScores = [Levels]uint16{0, 8, 24, 48, 88, 128, 256, 384, 512, 768, 1152, 1792, 3072, 5120, 8192, 14336}

// A Column gives the entries of one column of U their scores.
type Column struct {
	Bias    uint16
	Sources [Taps]uint8
	// Weights has, for each source, that of the patch's own base and that of its neighbours' sum.
	Weights [Taps][2]uint8
}

// A Model is all that was fitted, laid out as model.bin has it.
type Model struct {
	// Columns has those of luma, and those of chroma. Column 0 is not used.
	Columns [2][64]Column
	// Frequencies, by [SetOf] and level, sum to 256. The last that is not zero is the escape's.
	Frequencies [3][Levels][Symbols]uint8
}

// SetOf returns which set of distributions a column has.
func SetOf(column int) int { return min(column, 1) + min(column/6, 1) }

//go:embed model.bin
var modelFile []byte

// Fitted returns the format's model, which must not be changed.
var Fitted = sync.OnceValue(func() *Model {
	m := new(Model)
	if _, err := binary.Decode(modelFile, binary.LittleEndian, m); err != nil {
		panic(err)
	}
	return m
})

// A set is one set of distributions, in the forms that the coders use.
type set struct {
	// limits has, by symbol and level, the last slot of the symbol less 128.
	limits        [Symbols - 1][Levels]int8
	escape        [Levels]uint8
	starts, freqs [Levels][Symbols]uint8
	// symbols is by level and slot.
	symbols [Levels][256]uint8
}

var sets = sync.OnceValue(func() *[3]set { return Fitted().sets() })

func (m *Model) sets() *[3]set {
	all := new([3]set)
	for i := range all {
		s := &all[i]
		s.freqs = m.Frequencies[i]
		for level, freqs := range s.freqs {
			end := 0
			for symbol, f := range freqs {
				s.starts[level][symbol] = uint8(end)
				for range f {
					s.symbols[level][end] = uint8(symbol)
					end++
				}
				if symbol < len(s.limits) {
					s.limits[symbol][level] = int8(end - 129)
				}
			}
			s.escape[level] = s.symbols[level][255]
		}
	}
	return all
}

// atMost returns a table, for values in steps of unit, of the last of the rising starts that is at most the value.
func atMost[T uint8 | uint16](starts []T, unit, size int) []uint8 {
	table := make([]uint8, size)
	for i, start := range starts {
		for at := int(start) / unit; at < size; at++ {
			table[at] = uint8(i)
		}
	}
	return table
}

var (
	levels  = [2048]uint8(atMost(LeastScores[:], 8, 2048))
	symbols = [128]uint8(atMost(Bases[:], 1, 128))
)

func levelOf(score int) uint8 { return levels[min(uint(score)>>3, uint(len(levels)-1))] % Levels }

func symbolOf(magnitude int) uint8 { return symbols[min(uint(magnitude), 127)] % Symbols }

// rawMask has a bit for each raw bit that follows a symbol: the sign, and then what its base leaves open.
func rawMask(symbol uint8, escape bool) uint8 {
	if escape || symbol == 0 {
		return min(symbol, 1)
	}
	return 2<<extraBits[symbol%Symbols] - 1
}

// escapeOrder is the order of the exponential Golomb code for what an escape's base leaves open.
func escapeOrder(base int) int { return max(bits.Len(uint(base))-3, 0) }
