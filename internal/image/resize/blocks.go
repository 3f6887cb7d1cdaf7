package resize

import (
	"math"
	"math/bits"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	// StrengthBits is the number of fraction bits in a strength: a block whose mean is 1 over 128 has 1<<StrengthBits.
	StrengthBits = 6
	levelBits    = ShrinkBits + StrengthBits
	// rowUnit is how many strengths are mixed at once: three vectors.
	rowUnit = 48
)

// A BlockShrinker makes a plane from the rows of strengths that two [BlockLine]s describe.
// It takes them from the top, and holds only those under the filter.
type BlockShrinker struct {
	dst          raster.Plane
	across, down *ShrinkTaps
	rows         int // that will come
	done         int // rows of dst

	ring          []int16
	stride, depth int
	mixed         []int16 // one new row, still at the old width
}

func (l BlockLine) stride() int { return (l.Len() + rowUnit - 1) / rowUnit * rowUnit }

// ringDepth is a power of two.
func ringDepth(down *ShrinkTaps, ahead int) int { return 1 << bits.Len(uint(down.Count+ahead-1)) }

// BlockMemory returns about how many bytes a BlockShrinker takes.
func BlockMemory(across, down BlockLine, ahead int) int {
	const lanczosWidth = 7 // in new pixels, if they are halved
	taps := func(l BlockLine) int { return min(lanczosWidth*l.Len()/l.NewSize, l.Len()) + 2*l.Kept + TapGroup }
	return 2 * (2*(taps(down)+ahead)*across.stride() + taps(across)*across.NewSize + taps(down)*down.NewSize)
}

// Start begins a plane. Up to ahead rows will be written before [BlockShrinker.Take] hears of them.
func (s *BlockShrinker) Start(dst raster.Plane, across, down BlockLine, ahead int) {
	s.dst, s.across, s.down, s.rows, s.done = dst, across.Taps(), down.Taps(), down.Len(), 0
	s.stride, s.depth = across.stride(), ringDepth(s.down, ahead)
	s.ring, s.mixed = reuse.Slice(s.ring, s.depth*s.stride), reuse.Slice(s.mixed, s.stride+s.across.Count)
}

// Rows returns the room for the rows of a row of blocks, of which y is the first. The stride is a multiple of 16.
func (s *BlockShrinker) Rows(y int) (rows []int16, stride int) {
	return s.ring[y&(s.depth-1)*s.stride:], s.stride
}

// Take says that the rows before end are whole, and makes all of the plane that it can.
func (s *BlockShrinker) Take(end int) {
	for t := s.down; s.done < len(t.First) && min(int(t.First[s.done])+t.Count, s.rows) <= end; s.done++ {
		mixDown(s.mixed[:s.stride], s.ring, int(t.First[s.done]), s.depth, t.Weights[s.done*t.Count:][:t.Count])
		mixAcross(s.dst.Row(s.done), s.mixed, s.across)
	}
}

// mixDownPlain weighs the rows of a ring from first on. The sums wrap, which only a damaged file makes them do.
func mixDownPlain(dst, ring []int16, first, depth int, weights []int16) {
	for x := 0; x < len(dst); x += rowUnit {
		var sums [rowUnit]int32
		for tap, w := range weights {
			for i, strength := range (*[rowUnit]int16)(ring[(first+tap)&(depth-1)*len(dst)+x:]) {
				sums[i] += int32(w) * int32(strength)
			}
		}
		for i, sum := range sums {
			dst[x+i] = int16(min(max((sum+1<<(ShrinkBits-1))>>ShrinkBits, math.MinInt16), math.MaxInt16))
		}
	}
}

func mixAcrossPlain(dst []byte, src []int16, t *ShrinkTaps) {
	for x, first := range t.First {
		sum, strengths := int32(128<<levelBits+1<<(levelBits-1)), src[first:][:t.Count]
		for tap, w := range t.Weights[x*t.Count:][:t.Count] {
			sum += int32(w) * int32(strengths[tap])
		}
		dst[x] = byte(min(max(sum>>levelBits, 0), 255))
	}
}
