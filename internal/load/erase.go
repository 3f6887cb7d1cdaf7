package load

import (
	"math/rand/v2"

	"github.com/rqmf/rqmf/internal/load/steps"
)

type noise struct {
	source rand.PCG
	*rand.Rand
}

// erase paints a box of a finished result.
func (n *noise) erase(dst []byte, f Format, op *steps.Op) {
	if n.source.Seed(op.Seed, 0); n.Rand == nil {
		n.Rand = rand.New(&n.source)
	}
	paint, size := &op.Step.Paint, int(f.Type)
	betweenChannels, betweenPixels := len(dst)/3, size
	if f.ChannelsLast {
		betweenChannels, betweenPixels = size, 3*size
	}
	for c := range 3 {
		next := func() float32 { return paint.Value[c] + float32(paint.Noise[c]*float32(n.NormFloat64())) }
		value := next()
		for y := op.Box.Min.Y; y < op.Box.Max.Y; y++ {
			at := c*betweenChannels + (y*op.To.X+op.Box.Min.X)*betweenPixels
			for range op.Box.Dx() {
				if paint.EachPixel {
					value = next()
				}
				f.Type.put(dst[at:], value)
				at += betweenPixels
			}
		}
	}
}
