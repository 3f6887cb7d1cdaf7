// Package rate is the default profile: RQMF with a rate term, from a cosine start.
package rate

import (
	"github.com/rqmf/rqmf/internal/base/portable"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
)

// Recipe spends as few bytes as it can on a PSNR.
var Recipe = &cosine.Recipe{
	Steps: stepsFor,
	// A step is wider at a frequency whose pattern reaches the pixels weaker, so that every
	// column's rounding does the same harm. It is narrower for the mean, whose errors show most.
	Widths: cosine.Widths{
		Luma:           fullSizeWidths,
		FullSizeChroma: fullSizeWidths,
		HalfSizeChroma: [8]int64{279, 287, 294, 323, 360, 412, 464, 506}, // as it is then enlarged
		Mean:           210,
	},
	// Entries of U cost more at higher frequencies, where they are rarer.
	Prices:   cosine.Prices{Nonzero: 6, NonzeroRise: 1, Magnitude: 16, MagnitudeRise: 3, Change: 280},
	Trimming: cosine.Trimming{Threshold: 158, Rise: 5},
	Code: func(h cosine.Header, layout raster.Layout, planes []cosine.Factors) []byte {
		return entropy.Append(h.AppendTo(nil, layout), planes)
	},
}

var fullSizeWidths = [8]int64{277, 277, 269, 270, 269, 271, 269, 265}

// halfSizeChroma is the share of luma's step for a value that covers four pixels.
const halfSizeChroma = 0.47

// stepsFor maps a quality to the steps of luma and chroma. The step halves
// every 21 points up to quality 75, and ever faster from there.
func stepsFor(quality float64, y cosine.Matrices) [2]uint16 {
	high := max(quality-75, 0)
	luma := portable.Exp2(cosine.StepBits + 7.9 - float64(0.0468*(quality-1)) - float64(0.0046*high*high))
	chroma := luma
	if y.Layout == raster.YCbCr420 {
		chroma *= halfSizeChroma
	}
	return [2]uint16{uint16(max(luma, cosine.MinStep)), uint16(max(chroma, cosine.MinStep))}
}
