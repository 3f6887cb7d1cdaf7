package lanes

import (
	"math/bits"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A Plane is the rows of U that one plane has in a group.
type Plane struct {
	U      []int16
	Across int // patches in a row
}

// A sheet is a plane turned so that each column of U is a run of bytes, one for
// each patch, padded to a whole number of turns of the lanes.
type sheet struct {
	patches, across, stride int
	columns                 int    // that are coded; the rest are zero
	mean                    Column // whose bias is the stored level's score

	values []int8  // the entries, held to ±127
	masks  []uint8 // see rawMask
	// escapes has, for each turn that has any, its offset in the high half and a bit for each lane that escapes.
	escapes []uint64

	*context
}

// A context is what a plane's later columns know of its earlier ones.
type context struct {
	// pairs has, for each column and patch, its symbol's base and the sum of its neighbours'.
	// Their order within a turn is the kernels' own affair.
	pairs [][2]uint8
	// latest has the bases of the last column, between two rows' worth of zeros.
	latest []uint8
	// idle is 255 for the padding after the last patch, and otherwise zero.
	idle   []uint8
	scores []int32
}

// reset prepares for a plane. Planes share the context, as they are coded one after another.
func (s *sheet) reset(p Plane, c *context) {
	s.patches, s.across, s.context = len(p.U)/64, p.Across, c
	s.stride = padded(s.patches)
	s.values, s.masks = reuse.Slice(s.values, 64*s.stride), reuse.Slice(s.masks, 64*s.stride)
	s.escapes = reuse.Slice(s.escapes, 64*s.stride/Count+1)[:0]
	c.pairs = reuse.Slice(c.pairs, 64*s.stride)
	c.latest = reuse.Zeroed(c.latest, s.stride+2*s.across)
	c.idle = reuse.Zeroed(c.idle, s.stride)
	for i := s.patches; i < s.stride; i++ {
		c.idle[i] = 255
	}
}

func padded(patches int) int { return (patches + Count - 1) &^ (Count - 1) }

// column returns the rule for a column's scores in plane number i.
func (s *sheet) column(m *Model, i, k int) *Column {
	if k == 0 {
		return &s.mean
	}
	return &m.Columns[min(i, 1)][k]
}

// score returns the score of each patch in a column.
func (s *sheet) score(c *Column) []int32 {
	s.scores = reuse.Slice(s.scores, s.patches)
	scores := s.scores
	for p := range scores {
		scores[p] = int32(c.Bias)
	}
	for tap, source := range c.Sources {
		own, near := int32(c.Weights[tap][0]), int32(c.Weights[tap][1])
		for p, pair := range s.pairs[int(source)*s.stride:][:len(scores)] {
			scores[p] += own*int32(pair[0]) + near*int32(pair[1])
		}
	}
	return scores
}

// remember makes column k's pairs from the latest bases.
func (s *sheet) remember(k int) {
	pairs := s.pairs[k*s.stride:][:s.patches]
	from := func(offset int) []uint8 { return s.latest[s.across+offset:][:len(pairs)] }
	own, left, right, up, down := from(0), from(-1), from(1), from(-s.across), from(s.across)
	for p := range pairs {
		pairs[p] = [2]uint8{own[p], uint8(min(int(left[p])+int(right[p])+int(up[p])+int(down[p]), 127))}
	}
}

// record notes the symbol of a patch in column k, and returns its base.
func (s *sheet) record(k, patch int, symbol uint8, escape bool) uint8 {
	at := k*s.stride + patch
	s.latest[s.across+patch], s.masks[at] = Bases[symbol%Symbols], rawMask(symbol, escape)
	if escape {
		turn := uint64(at&^(Count-1)) << 32
		if n := len(s.escapes); n == 0 || s.escapes[n-1]>>32<<32 != turn {
			s.escapes = append(s.escapes, turn)
		}
		s.escapes[len(s.escapes)-1] |= 1 << (at % Count)
	}
	return Bases[symbol%Symbols]
}

// eachEscape yields, for each escape in order, where it is in the sheet and in U.
func (s *sheet) eachEscape(yield func(at, entry int) bool) {
	k := 0
	for _, turn := range s.escapes {
		first := int(turn >> 32)
		for first >= (k+1)*s.stride {
			k++
		}
		for set := uint32(turn); set != 0; set &= set - 1 {
			at := first + bits.TrailingZeros32(set)
			if !yield(at, 64*(at-k*s.stride)+k) {
				return
			}
		}
	}
}

// states has each lane's high byte, and then each one's low byte.
type states [2][Count]uint8
