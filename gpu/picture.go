//go:build cuda

package gpu

// #include "../kernels/picture.h"
import "C"

import "github.com/rqmf/rqmf/internal/image/raster"

type plane = C.Plane

// A picture is an image on its way through a pass.
type picture struct {
	width, height int
	layout        raster.Layout
	pooled        bool      // as in raster.Image
	jpeg          *jpegFile // nil if the image goes up as planes

	planes [3]plane
	status offset // of an int32 that a kernel sets to decline the image
}

// planeRoom returns the stride and the bytes of a plane on the device.
func planeRoom(width, height int) (stride, bytes int) {
	return aligned(width), aligned(width) * aligned(height)
}

// planesNeed returns what newPlanes takes.
func planesNeed(width, height int, layout raster.Layout) (n needs) {
	for i := range layout.PlaneCount() {
		_, bytes := planeRoom(layout.PlaneSize(i, width, height))
		n.reserve(bytes)
	}
	return n
}

// newPlanes gives the picture planes of undefined content.
func (p *pass) newPlanes(pic *picture) {
	for i := range pic.layout.PlaneCount() {
		w, h := pic.layout.PlaneSize(i, pic.width, pic.height)
		stride, bytes := planeRoom(w, h)
		pic.planes[i] = plane{pixels: p.scratch(bytes), stride: integer(stride), width: integer(w), height: integer(h)}
	}
}
