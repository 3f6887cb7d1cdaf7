package raster

import (
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

func TestKernelsMatchTheirTwins(t *testing.T) {
	conversions := func(r twins.Round) any {
		var results [][]byte
		for _, from := range colourLayouts {
			src := randomImage(r.Rand, 1+r.Number, 1+r.IntN(6), from)
			results = append(results, src.PackRGBA(twins.Noise[byte](r, 4*src.Width*src.Height)))
			for _, to := range append([]Layout{Grey}, colourLayouts...) {
				results = append(results, samples(src.Convert(to)))
			}
		}
		return results
	}
	runs := func(r twins.Round) any {
		width := 1 + r.Number
		src, from := randomImage(r.Rand, width, 3, colourLayouts[r.IntN(len(colourLayouts))]), r.IntN(width)/3
		channels, rgb := twins.Noise[byte](r, 3*width), twins.Noise[byte](r, 3*width)
		src.Channels(channels, width, r.IntN(3), from, width-r.IntN(width-from)/3)
		Interleave(rgb, channels)
		return rgb
	}
	twins.Check(t, "vector/forward.cc", 140, conversions)
	twins.Check(t, "vector/inverse.cc", 140, conversions, runs)
}
