package cpu

import "github.com/rqmf/rqmf/factor"

const (
	width = factor.Width
	// tileRows rows are updated together; a uint64 has one bit for each.
	tileRows = 64
)

// The kernels work on these.
type (
	// A square is a tile's rows of Y, or of a U of full rank.
	square = [tileRows * width]int16
	// A pair is two entries that one vector lane multiplies and adds.
	pair = [2]int16
	// A strip is two neighbouring columns of a tile.
	strip = [tileRows]pair
	// A column is one column of a tile of YV.
	column = [tileRows]int32
	// A rowSets holds a set of a tile's rows for each column.
	rowSets = [width]uint64

	// These list entries in one column of a block, with room for a last vector.
	rowList   = [blockRows + 16]uint16
	valueList = [blockRows + 16]int16

	// A term is a strip and the weights of its two columns in a sum.
	term struct {
		strip   uint32
		weights pair
	}

	// A step sets one column of a tile of U. It takes its terms from a list that
	// all steps share, in the order of these counts.
	step struct {
		column uint32
		termsY uint32 // of Y, to add to this column of YV
		lowU   uint32 // of U, to add to that to give the target
		highU  uint32 // likewise, but with weights in units of 2¹⁶

		deadFrom, deadSpan int32 // a target in [from, from+span] gives zero
		bias, divisor      int32 // any other gives ±⌊(|target| + bias) / divisor⌋
		inverse            float32
		min, max           int32
		shift              uint32 // project gives (sum + bias) >> shift
		nearest            uint32 // 1 if the rule is the same as rounding target·inverse
	}

	// A deadSamples gives each column of Y a range [from, from+span].
	deadSamples struct{ from, span [width]uint16 }
)
