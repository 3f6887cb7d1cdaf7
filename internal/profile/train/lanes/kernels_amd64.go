//go:build amd64 && !purego

package lanes

import "github.com/rqmf/rqmf/internal/base/simd"

// shuffleTables are the package's tables as assembly looks them up, by a few bits at a time.
type shuffleTables struct {
	bases, rawMasks                      [16]uint8
	levelsBy8, levelsBy128, levelsBy1024 [16]uint8
	symbolsBy1, symbolsBy8               [16]uint8
	// These weigh the heads that predict a mean, but for the left mean.
	ofHere, ofLeft, ofUp [8]int16
}

var shuffles shuffleTables

func init() {
	if !simd.AVX2 {
		return
	}
	s := &shuffles
	for i := range 16 {
		s.bases[i], s.rawMasks[i] = Bases[i], rawMask(uint8(i), false)
		s.levelsBy8[i], s.levelsBy128[i], s.levelsBy1024[i] = levelOf(8*i), levelOf(128*i), levelOf(1024*i)
		s.symbolsBy1[i], s.symbolsBy8[i] = symbolOf(i), symbolOf(8*i+3)
	}
	s.symbolsBy8[0] = 0 // as magnitudes under 3 land there too
	s.ofHere = [8]int16{1: slopeWeight, 2: slopeWeight, 3: -bendWeight, 5: -bendWeight}
	s.ofLeft, s.ofUp = [8]int16{1: slopeWeight, 3: bendWeight}, [8]int16{0: meanWeight, 2: slopeWeight, 5: bendWeight}
	fastest = kernels{
		toColumnsVector, tokenizeColumnAVX2, packFieldsAVX2, pushAVX2, decodeColumnAVX2, unpackFieldsAVX2, toRowsVector, addMeansAVX2,
	}
}

// square is how many columns are turned at a time.
const square = 16

func toColumnsVector(s *sheet, u []int16) {
	var last [64 * Count]int16
	whole := s.stride - Count
	copy(last[:], u[64*whole:])
	for k := 0; k < s.columns; k += square {
		values := s.values[k*s.stride:][:square*s.stride]
		if whole > 0 {
			toColumnsAVX2(values, u[k:], s.stride, whole)
		}
		toColumnsAVX2(values[whole:], last[k:], s.stride, Count)
	}
}

func toRowsVector(u []int16, s *sheet) {
	// One square of zeros serves for all the squares after the last column.
	used := (s.columns + square - 1) &^ (square - 1)
	clear(s.values[s.columns*s.stride : min(used+square, 64)*s.stride])
	for k := 0; k < 64; k += square {
		toRowsAVX2(s.values[min(k, used)*s.stride:][:square*s.stride], u[k:64*s.stride], s.stride, s.patches)
	}
}

//go:noescape
func toColumnsAVX2(values []int8, u []int16, stride, patches int)

//go:noescape
func addMeansAVX2(row, above []int16)

//go:noescape
func toRowsAVX2(values []int8, u []int16, stride, patches int)

//go:noescape
func tokenizeColumnAVX2(s *sheet, k int, c *Column, set *set, ranges [][2][Count]uint8, fields []uint8)

//go:noescape
func packFieldsAVX2(data []byte, at int, fields, masks []uint8) int

//go:noescape
func pushAVX2(out []byte, x *states, ranges [][2][Count]uint8) int

//go:noescape
func decodeColumnAVX2(s *sheet, k int, c *Column, set *set, x *states, data []byte) (read int)

//go:noescape
func unpackFieldsAVX2(values []int8, masks []uint8, data []byte, at int) int
