// Package resize scales images with antialiasing. It rounds as Pillow does, so
// it gives Pillow's pixels, and the same ones on every processor.
package resize

import (
	"image"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// MaxSideSize returns the size at which neither side exceeds n. An n of zero leaves the size alone.
func MaxSideSize(size image.Point, n int) image.Point {
	long := max(size.X, size.Y)
	if n <= 0 || long <= n {
		return size
	}
	shrunk := func(side int) int { return max((side*n+long/2)/long, 1) }
	return image.Pt(shrunk(size.X), shrunk(size.Y))
}

// MaxSide shrinks img to [MaxSideSize] with the Lanczos filter, and returns
// a new grey or RGB image. If img fits, it returns img itself.
func MaxSide(img *raster.Image, n int) *raster.Image {
	size := MaxSideSize(img.Size(), n)
	if size == img.Size() {
		return img
	}
	src := img.Convert(raster.RGB)
	if src != img {
		defer src.Release()
	}
	channels := 3
	if src.Layout == raster.Grey {
		channels = 1
	}
	dst := raster.New(size.X, size.Y, src.Layout)
	dst.Orientation = img.Orientation
	Lanczos.Crop(dst.Planes[0], src.Planes[0], channels, size, image.Point{})
	return dst
}

// Crop fills dst with a part of src scaled to size: the part whose top left
// corner is at origin, which must lie wholly within size. It works out only
// that part. Pixels have 1 or 3 channels.
func (f Filter) Crop(dst, src raster.Plane, channels int, size, origin image.Point) {
	across := newRowScaler(f.kernels(src.Width, size.X, origin.X, origin.X+dst.Width), channels)
	down := f.kernels(src.Height, size.Y, origin.Y, origin.Y+dst.Height)

	// Each source row is scaled across once, into a ring as deep as the longest kernel.
	rowBytes, depth := dst.Width*channels, 0
	for _, k := range down {
		depth = max(depth, len(k.weights))
	}
	ring := make([]byte, depth*rowBytes)
	scaled := func(y int) []byte { return ring[y%depth*rowBytes:][:rowBytes] }
	rows, sums := make([][]byte, depth), make([]int32, rowBytes)
	next := 0
	for y, k := range down {
		for next = max(next, k.first); next < k.first+len(k.weights); next++ {
			scaleRow(scaled(next), src.Row(next), across)
		}
		for i := range k.weights {
			rows[i] = scaled(k.first + i)
		}
		blendRows(dst.Row(y)[:rowBytes], rows, k.weights, sums)
	}
}
