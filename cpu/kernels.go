package cpu

import "github.com/rqmf/rqmf/factor"

const (
	width = factor.Width
	// tileRows rows are updated together; a uint64 has one bit for each.
	tileRows = 64
)

// The assembly generator repeats the layout of these types.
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

// kernels holds the inner loops. Sums in 32 bits may wrap along the way, since
// the limits of [factor.Problem.Validate] keep their final values in range.
type kernels struct {
	// gram adds yᵀy to the part's sum, for at most gramRows rows.
	gram func(part *gramPart, y []int16)
	// transpose splits the first columns of rows into a multiple of 8 strips.
	transpose func(strips []strip, rows *square)
	// project sets each step's column of u from its terms of y, and adds the rows
	// that it changed to touched.
	project func(y, u []strip, steps []step, terms []term, touched *rowSets)
	// sweep brings yv up to date, updates each step's column of u in turn, and adds
	// the rows that it changed to touched. It reports whether there were any.
	sweep func(y, u []strip, yv []column, steps []step, terms []term, touched *rowSets) bool
	// scan sets live to the entries of rows that lie outside their dead ranges.
	scan func(live *rowSets, rows *square, dead *deadSamples)
	// list writes the block's rows that are in column j's sets, and returns their
	// number. It may overwrite the rest of rows.
	list func(rows *rowList, sets []rowSets, j int) int
	// quantize sets the first n rows listed of a column of U by the step, from
	// targets that are v times the same column of Y and not dead. It lists the
	// new entries in values and returns the sum of their squares.
	quantize func(u, y []int16, rows *rowList, values *valueList, n int, s *step, v int32) int64
	// collect copies the first n rows listed of a column of U, whose rows are d
	// apart, from one half of every stride-th strip. It lists the changes in deltas,
	// and returns the growth of the column's squares and the sum of the changes' squares.
	collect func(u []int16, d int, strips []strip, stride, half int, rows *rowList, deltas *valueList, n int) (growth, moved int64)
	// addRows adds weights[i] times the first n entries of matrix's row rows[i] to
	// sum, for an even number of rows, if what it adds fits 32 bits. It may
	// round n up to a multiple of 16.
	addRows func(sum *[width]int64, matrix []int16, stride, n int, rows []uint16, weights []int16)
}

var plain = &kernels{gramPlain, transposePlain, projectPlain, sweepPlain, scanPlain, listPlain, quantizePlain, collectPlain, addRowsPlain}

// fastest is replaced at start-up if the processor allows.
var fastest = plain
