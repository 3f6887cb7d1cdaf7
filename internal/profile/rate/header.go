package rate

import (
	"encoding/binary"
	"errors"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

const (
	// stepBits is the number of fraction bits in a stored step, which counts pixel levels.
	stepBits = 7
	// minStep keeps U within the 13 bits that a backend takes.
	minStep = 1 << stepBits
)

// A header opens a band's payload.
type header struct {
	steps [2]uint16 // of luma and of chroma
	// planes is how many are coded; the rest are zero.
	planes int
	// turn rotates the chroma planes, in 64ths of a half turn.
	turn int
}

func (h header) appendTo(data []byte, layout raster.Layout) []byte {
	data = binary.LittleEndian.AppendUint16(data, h.steps[0])
	if layout == raster.Grey {
		return data
	}
	return append(binary.LittleEndian.AppendUint16(data, h.steps[1]), byte(h.planes|h.turn<<2))
}

func parseHeader(data []byte, layout raster.Layout) (h header, rest []byte, err error) {
	switch {
	case layout == raster.Grey && len(data) >= 2:
		h, rest = header{steps: [2]uint16{0, minStep}, planes: 1}, data[2:]
	case layout != raster.Grey && len(data) >= 5:
		h, rest = header{planes: int(data[4] & 3), turn: int(data[4] >> 2)}, data[5:]
		h.steps[1] = binary.LittleEndian.Uint16(data[2:])
	default:
		return h, nil, errors.New("a band's header is cut")
	}
	h.steps[0] = binary.LittleEndian.Uint16(data)
	if h.planes == 0 || min(h.steps[0], h.steps[1]) < minStep {
		return h, nil, errors.New("a band's header is invalid")
	}
	return h, rest, nil
}

// A step is wider at a frequency whose pattern reaches the pixels weaker, so
// that every column's rounding does the same harm. These are the factors for
// one direction, in 256ths.
var (
	fullSizeWidths = [8]int64{277, 277, 269, 270, 269, 271, 269, 265}
	halfSizeWidths = [8]int64{279, 287, 294, 323, 360, 412, 464, 506} // for chroma that is then enlarged
)

// meanWidth, in 256ths, narrows the step of the mean, whose errors show most.
const meanWidth = 210

// columnSteps returns the diagonal of a plane's starting V.
func (h header) columnSteps(layout raster.Layout, plane int) (steps [64]int16) {
	widths := &fullSizeWidths
	if plane > 0 && layout == raster.YCbCr420 {
		widths = &halfSizeWidths
	}
	const shift = 16 + stepBits - lapped.FractionBits
	for k, f := range lapped.Columns {
		width := widths[f.Across] * widths[f.Down]
		if k == 0 {
			width = width * meanWidth >> 8
		}
		steps[k] = int16((int64(h.steps[min(plane, 1)])*width + 1<<(shift-1)) >> shift)
	}
	return steps
}
