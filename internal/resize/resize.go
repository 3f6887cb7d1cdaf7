// Package resize scales images with antialiasing. It rounds as Pillow does, so
// it gives Pillow's pixels, and the same ones on every processor.
package resize

import (
	"image"

	"github.com/rqmf/rqmf/internal/raster"
)

// MaxSide shrinks img with the Lanczos filter so that neither side exceeds n,
// and returns a new grey or RGB image. If img fits, it returns img itself.
func MaxSide(img *raster.Image, n int) *raster.Image {
	long := max(img.Width, img.Height)
	if long <= n {
		return img
	}
	shrunk := func(side int) int { return max((side*n+long/2)/long, 1) }
	size := image.Pt(shrunk(img.Width), shrunk(img.Height))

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
	across := f.kernels(src.Width, size.X, origin.X, origin.X+dst.Width)
	down := f.kernels(src.Height, size.Y, origin.Y, origin.Y+dst.Height)
	scaleRow := scaleRGBRow
	if channels == 1 {
		scaleRow = scaleGreyRow
	}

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

func toByte(sum int32) byte { return byte(min(max((sum+1<<(fraction-1))>>fraction, 0), 255)) }

func scaleGreyRow(dst, src []byte, kernels []kernel) {
	for x, k := range kernels {
		pixels := src[k.first:][:len(k.weights)]
		var sum int32
		for i, w := range k.weights {
			sum += w * int32(pixels[i])
		}
		dst[x] = toByte(sum)
	}
}

func scaleRGBRow(dst, src []byte, kernels []kernel) {
	for x, k := range kernels {
		r, g, b := weighRGB(src[3*k.first:], k.weights)
		out := dst[3*x : 3*x+3]
		out[0], out[1], out[2] = toByte(r), toByte(g), toByte(b)
	}
}

func weighRGB(pixels []byte, weights []int32) (r, g, b int32) {
	for i, w := range weights {
		b += w * int32(pixels[3*i+2])
		g += w * int32(pixels[3*i+1])
		r += w * int32(pixels[3*i])
	}
	return r, g, b
}

// blendRows sets dst to the weighted sum of rows. sums is scratch space.
func blendRows(dst []byte, rows [][]byte, weights, sums []int32) {
	sums = sums[:len(dst)]
	clear(sums)
	for i, w := range weights {
		for x, v := range rows[i][:len(sums)] {
			sums[x] += w * int32(v)
		}
	}
	for x, sum := range sums {
		dst[x] = toByte(sum)
	}
}
