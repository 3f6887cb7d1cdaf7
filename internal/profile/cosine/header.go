package cosine

import (
	"encoding/binary"
	"errors"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

const (
	// StepBits is the number of fraction bits in a stored step, which counts pixel levels.
	StepBits = 7
	// MinStep keeps U within the 13 bits that a backend takes.
	MinStep = 1 << StepBits
)

// A Header opens a band's payload.
type Header struct {
	Steps [2]uint16 // of luma and of chroma
	// Planes is how many are coded; the rest are zero.
	Planes int
	// Turn rotates the chroma planes, in 64ths of a half turn.
	Turn int
}

// AppendTo appends the stored form.
func (h Header) AppendTo(data []byte, layout raster.Layout) []byte {
	data = binary.LittleEndian.AppendUint16(data, h.Steps[0])
	if layout == raster.Grey {
		return data
	}
	return append(binary.LittleEndian.AppendUint16(data, h.Steps[1]), byte(h.Planes|h.Turn<<2))
}

// ParseHeader reads the header at the start of a payload.
func ParseHeader(data []byte, layout raster.Layout) (h Header, rest []byte, err error) {
	switch {
	case layout == raster.Grey && len(data) >= 2:
		h, rest = Header{Steps: [2]uint16{0, MinStep}, Planes: 1}, data[2:]
	case layout != raster.Grey && len(data) >= 5:
		h, rest = Header{Planes: int(data[4] & 3), Turn: int(data[4] >> 2)}, data[5:]
		h.Steps[1] = binary.LittleEndian.Uint16(data[2:])
	default:
		return h, nil, errors.New("a band's header is cut")
	}
	h.Steps[0] = binary.LittleEndian.Uint16(data)
	if h.Planes == 0 || min(h.Steps[0], h.Steps[1]) < MinStep {
		return h, nil, errors.New("a band's header is invalid")
	}
	return h, rest, nil
}

// Widths give each column's share of a plane's step, in 256ths.
type Widths struct {
	// Each has a factor for every frequency in one direction.
	Luma, FullSizeChroma, HalfSizeChroma [8]int64
	// Mean is a further factor for the mean.
	Mean int64
}

// ColumnSteps returns the diagonal of a plane's starting V.
func (w *Widths) ColumnSteps(h Header, layout raster.Layout, plane int) (steps [64]int16) {
	widths := &w.Luma
	if plane > 0 && layout == raster.YCbCr420 {
		widths = &w.HalfSizeChroma
	} else if plane > 0 {
		widths = &w.FullSizeChroma
	}
	const shift = 16 + StepBits - lapped.FractionBits
	for k, f := range &lapped.Columns {
		width := widths[f.Across] * widths[f.Down]
		if k == 0 {
			width = width * w.Mean >> 8
		}
		steps[k] = int16((int64(h.Steps[min(plane, 1)])*width + 1<<(shift-1)) >> shift)
	}
	return steps
}
