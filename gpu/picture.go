//go:build cuda

package gpu

// #include "../kernels/picture.h"
import "C"

import (
	"context"

	"github.com/rqmf/rqmf/internal/image/raster"
)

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

// pixelBytes returns the size of a pixel in a plane of the layout.
func pixelBytes(layout raster.Layout) int {
	if layout == raster.RGB {
		return 3
	}
	return 1
}

// planeRoom returns the stride and the bytes of a picture's plane i on the device.
func planeRoom(width, height int, layout raster.Layout, i int) (stride, bytes int) {
	width, height = layout.PlaneSize(i, width, height)
	stride = aligned(width) * pixelBytes(layout)
	return stride, stride * aligned(height)
}

// planesNeed returns what newPlanes takes.
func planesNeed(width, height int, layout raster.Layout) (n needs) {
	for i := range layout.PlaneCount() {
		_, bytes := planeRoom(width, height, layout, i)
		n.reserve(bytes)
	}
	return n
}

// newPlanes gives the picture planes of undefined content.
func (p *pass) newPlanes(pic *picture) {
	for i := range pic.layout.PlaneCount() {
		w, h := pic.layout.PlaneSize(i, pic.width, pic.height)
		stride, bytes := planeRoom(pic.width, pic.height, pic.layout, i)
		pic.planes[i] = plane{pixels: p.scratch(bytes), stride: integer(stride), width: integer(w), height: integer(h)}
	}
}

// stagePlanes gives the picture the planes of img, where they are uploaded.
func (p *pass) stagePlanes(pic *picture, img *raster.Image) {
	for i, from := range img.Planes {
		stride, _ := planeRoom(pic.width, pic.height, pic.layout, i)
		room, at := stageRoom[byte](p, stride*from.Height)
		copyRows(room, stride, from, pic.layout)
		pic.planes[i] = plane{pixels: at, stride: integer(stride), width: integer(from.Width), height: integer(from.Height)}
	}
}

func copyRows(to []byte, stride int, from raster.Plane, layout raster.Layout) {
	for y := range from.Height {
		copy(to[y*stride:], from.Pix[y*from.Stride:][:from.Width*pixelBytes(layout)])
	}
}

// uploadPlanes is like stagePlanes, but fills the pinned buffer again and
// again. Nothing may have been staged yet.
func (p *pass) uploadPlanes(ctx context.Context, pic *picture, img *raster.Image) error {
	p.newPlanes(pic)
	for i, from := range img.Planes {
		stride := int(pic.planes[i].stride)
		for top, most := 0, len(p.host)/stride; top < from.Height; top += most {
			rows := from.Rows(raster.Band{Top: top, Height: min(most, from.Height-top)})
			copyRows(p.host, stride, rows, pic.layout)
			if err := p.send(ctx, p.address(pic.planes[i].pixels+offset(top*stride)), p.host[:rows.Height*stride]); err != nil {
				return err
			}
		}
	}
	return nil
}
