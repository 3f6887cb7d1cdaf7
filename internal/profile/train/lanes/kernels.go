package lanes

// kernels are the inner loops, each described at its plain form.
type kernels struct {
	toColumns      func(s *sheet, u []int16)
	tokenizeColumn func(s *sheet, k int, c *Column, set *set, ranges [][2][Count]uint8, fields []uint8)
	packFields     func(data []byte, at int, fields, masks []uint8) int
	push           func(out []byte, x *states, ranges [][2][Count]uint8) int

	decodeColumn func(s *sheet, k int, c *Column, set *set, x *states, data []byte) (read int)
	unpackFields func(values []int8, masks []uint8, data []byte, at int) int
	toRows       func(u []int16, s *sheet)
	addMeans     func(row, above []int16)
}

var plain = kernels{
	toColumnsPlain, tokenizeColumnPlain, packFieldsPlain, pushPlain, decodeColumnPlain, unpackFieldsPlain, toRowsPlain, addMeansPlain,
}

// Assembly replaces this at start-up where the processor allows.
var fastest = plain

// A choice lets a test ask for the plain kernels.
type choice struct{ plain bool }

func (c choice) kernels() *kernels {
	if c.plain {
		return &plain
	}
	return &fastest
}
