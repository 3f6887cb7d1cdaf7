// Package raster holds images as the readers and the profiles exchange them,
// and converts between their layouts in integer arithmetic.
package raster

import (
	"image"
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// MaxSide is the greatest width or height, which keeps the patches of one band
// within a backend's limit.
const MaxSide = 1 << 19

// DefaultMaxPixels is the largest area that is read or decoded, unless the user raises the limit.
const DefaultMaxPixels = 256_000_000

// Layout says how an image's values are arranged. YCbCr is JPEG's: BT.601,
// full range, with chroma centred between the luma values that it covers.
type Layout uint8

const (
	// Grey is one plane.
	Grey Layout = iota
	// YCbCr420 is three planes, with chroma at half size, rounded up.
	YCbCr420
	// YCbCr444 is three planes of full size.
	YCbCr444
	// RGB is one plane with three bytes to a pixel.
	RGB
)

// Slack is how many bytes may be read or overwritten after the last row of a
// plane from [New], so that vector code needs no tail loop.
const Slack = 64

// A Plane is a rectangle of pixels. Row y starts at Pix[y*Stride].
type Plane struct {
	Pix                   []byte
	Width, Height, Stride int
}

// An Image is a picture in one of the layouts.
type Image struct {
	Width, Height int
	Layout        Layout
	Planes        []Plane

	// Pooled says that half-size chroma is the 2x2 mean of finer chroma, and
	// was not stored at that size in the source.
	Pooled bool
	// Orientation is the EXIF value, 1 to 8, or 0 for none. Pixels stay as stored.
	Orientation int

	buffer *[]byte
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// New returns an image of undefined content. Each plane has room for its width
// and height rounded up to a multiple of 32, and [Slack] bytes more.
func New(width, height int, layout Layout) *Image {
	img := new(Image)
	img.Reset(width, height, layout)
	return img
}

// Reset makes the image what [New] would return, in its own memory if that is enough.
func (m *Image) Reset(width, height int, layout Layout) {
	*m = Image{Width: width, Height: height, Layout: layout, Planes: reuse.Slice(m.Planes, layout.PlaneCount()), buffer: m.buffer}
	var sizes [3]int
	for i := range m.Planes {
		w, h := layout.PlaneSize(i, width, height)
		stride := roundUp(w, 32)
		if layout == RGB {
			stride *= 3
		}
		m.Planes[i] = Plane{Width: w, Height: h, Stride: stride}
		sizes[i] = stride*roundUp(h, 32) + Slack
	}
	total := sizes[0] + sizes[1] + sizes[2]
	if m.buffer == nil {
		m.buffer = buffers.Get().(*[]byte)
	}
	*m.buffer = reuse.Slice(*m.buffer, total)
	rest := *m.buffer
	for i := range m.Planes {
		m.Planes[i].Pix, rest = rest[:sizes[i]:sizes[i]], rest[sizes[i]:]
	}
}

// Release lets [New] reuse the image's memory. Calling it is optional, and the
// image must not be used afterwards.
func (m *Image) Release() {
	if m.buffer != nil {
		buffers.Put(m.buffer)
		m.buffer, m.Planes = nil, nil
	}
}

// Size returns the width and height.
func (m *Image) Size() image.Point { return image.Pt(m.Width, m.Height) }

// PlaneCount returns how many planes the layout has.
func (l Layout) PlaneCount() int {
	if l == YCbCr420 || l == YCbCr444 {
		return 3
	}
	return 1
}

// PlaneSize returns the size in pixels of plane i of a width x height image.
func (l Layout) PlaneSize(i, width, height int) (w, h int) {
	if l == YCbCr420 && i > 0 {
		return (width + 1) / 2, (height + 1) / 2
	}
	return width, height
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
