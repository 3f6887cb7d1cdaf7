// Package train is the profile for training data: the fewest bytes for the same
// output of a model, in a payload that is quick to decode, whole or in part.
package train

import (
	"math/bits"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// Recipe rounds each entry of U to the nearest step. Prices and trimming would
// gain PSNR, but they smooth away the faint texture that models use.
var Recipe = &cosine.Recipe{
	Steps: func(quality float64, y cosine.Matrices) [2]uint16 {
		return Steps(LogStep(quality), contrastOf(y.Planes[0].Entries), y.Layout)
	},
	// Models see the middle frequencies best, and little of the highest.
	Widths: cosine.Widths{
		Luma:           fullSizeWidths,
		FullSizeChroma: fullSizeWidths,
		HalfSizeChroma: [8]int64{279, 287, 294, 323, 360, 412, 464, 506},
		Mean:           256,
	},
	Prices: cosine.Prices{Change: 280},
	Code:   code,
}

var fullSizeWidths = [8]int64{256, 250, 246, 252, 266, 284, 310, 380}

const (
	// logBits is the number of fraction bits in a logarithm, whose base is two.
	logBits = 12
	// flatEnergy is that of a patch whose values vary by four levels. Any less counts as little.
	flatEnergy = 1 << 16
	// usualContrast is that of a photo with a short side of 256.
	usualContrast = 19.1
	maxStep       = 240 << cosine.StepBits
	// halfSizeChroma is the share, in 256ths, of luma's step for a value that covers four pixels.
	halfSizeChroma = 150
)

// LogStep maps a quality to the logarithm of luma's step at a contrast of zero.
// The step halves every 14 points up to quality 75, and ever faster from there.
func LogStep(quality float64) int {
	high := max(quality-75, 0)
	usual := cosine.StepBits + 3.22 - float64(0.072*(quality-75)) - float64(0.0046*high*high)
	return int((usual - usualContrast*3/8) * (1 << logBits))
}

// Steps returns those of luma and chroma. A busy picture hides more error from a
// model than a calm one, so they grow with the 3/8th power of its patches' energy.
func Steps(logStep, contrast int, layout raster.Layout) [2]uint16 {
	log := max(logStep+contrast*3/8, 0)
	luma := min((1<<logBits+log%(1<<logBits))<<(log>>logBits)>>logBits, maxStep)
	chroma := luma
	if layout == raster.YCbCr420 {
		chroma = luma * halfSizeChroma >> 8
	}
	return [2]uint16{uint16(max(luma, cosine.MinStep)), uint16(max(chroma, cosine.MinStep))}
}

// contrastOf returns the mean logarithm of the energy of a matrix's patches. Like the
// power in [Steps], the logarithm is a straight line between powers of two.
func contrastOf(y []int16) int {
	var sum int64
	var block [64]uint32
	for first, patches := 0, len(y)/64; first < patches; first += len(block) {
		n := min(len(block), patches-first)
		energies(block[:n], y[64*first:64*(first+n)])
		for _, energy := range block[:n] {
			e := uint64(energy) + flatEnergy
			whole := bits.Len64(e) - 1
			sum += int64(whole-1)<<logBits + int64(e>>(whole-logBits))
		}
	}
	return int(sum / int64(len(y)/64))
}

// energiesPlain sums the squares of each row of y but for its mean, modulo 2³².
func energiesPlain(sums []uint32, y []int16) {
	for i := range sums {
		var sum uint32
		for _, entry := range y[64*i+1:][:63] {
			sum += uint32(int32(entry) * int32(entry))
		}
		sums[i] = sum
	}
}
