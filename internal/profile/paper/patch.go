package paper

import (
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	side   = 8   // of a patch
	centre = 128 // the value that Y holds as zero
)

// A grid counts the patches of a plane.
type grid struct{ across, down int }

func gridOf(width, height int) grid {
	return grid{(width + side - 1) / side, (height + side - 1) / side}
}

func (g grid) patches() int { return g.across * g.down }

// Patches returns Y for the plane, in dst's memory if that is large enough: one
// row for each patch, centred on zero, with the plane's edges repeated.
func Patches(dst []int16, p raster.Plane) []int16 {
	g := gridOf(p.Width, p.Height)
	dst = reuse.Slice(dst, g.patches()*factor.Width)
	for row := range g.down {
		y, top, whole := dst[row*g.across*factor.Width:], row*side, 0
		if top+side <= p.Height && p.Width >= side {
			whole = p.Width / side
			cutPatches(y[:whole*factor.Width], p.Pix[top*p.Stride:][:(side-1)*p.Stride+whole*side], p.Stride)
		}
		for column := whole; column < g.across; column++ {
			cutEdgePatch(y[column*factor.Width:], p, column*side, top)
		}
	}
	return dst
}

func cutEdgePatch(y []int16, p raster.Plane, left, top int) {
	for r := range side {
		row := p.Pix[min(top+r, p.Height-1)*p.Stride:][left:p.Width]
		for c := range side {
			y[r*side+c] = int16(row[min(c, len(row)-1)]) - centre
		}
	}
}
