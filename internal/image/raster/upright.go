package raster

import (
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// UprightSize returns the size of an image once it is turned as its EXIF orientation says.
func UprightSize(stored image.Point, orientation int) image.Point {
	if orientation >= 5 {
		return image.Pt(stored.Y, stored.X)
	}
	return stored
}

// Upright turns packed pixels of size bytes each as their EXIF orientation says, into dst's
// memory if that is large enough. If they need no turn it returns pix itself.
func Upright(dst, pix []byte, width, height, size, orientation int) (_ []byte, newWidth, newHeight int) {
	if orientation < 2 {
		return pix, width, height
	}
	to := UprightSize(image.Pt(width, height), orientation)
	dst = reuse.Slice(dst, width*height*size)
	turn(Plane{dst, to.X, to.Y, to.X * size}, Plane{pix, width, height, width * size}, size, orientation)
	return dst, to.X, to.Y
}

// Turned returns a Grey or RGB image turned as an EXIF orientation says. If that changes nothing it returns the image itself.
func (m *Image) Turned(orientation int) *Image {
	if orientation < 2 {
		return m
	}
	to := UprightSize(m.Size(), orientation)
	out := New(to.X, to.Y, m.Layout)
	turn(out.Planes[0], m.Planes[0], m.pixelSize(), orientation)
	return out
}

// pixelSize is that of the first plane.
func (m *Image) pixelSize() int {
	if m.Layout == RGB {
		return 3
	}
	return 1
}

func turn(dst, src Plane, size, orientation int) {
	start, across, down := 0, size, src.Stride
	if orientation == 2 || orientation == 3 || orientation >= 7 {
		start, across = (src.Width-1)*across, -across
	}
	if orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7 {
		start, down = start+(src.Height-1)*down, -down
	}
	if orientation >= 5 {
		across, down = down, across
	}
	const strip = 64 // pixels across, whose rows in src stay in cache
	for left := 0; left < dst.Width; left += strip {
		for y := range dst.Height {
			row, from := dst.Row(y)[left*size:min(left+strip, dst.Width)*size], start+y*down+left*across
			for ; len(row) > 0; row, from = row[size:], from+across {
				switch size {
				case 1:
					row[0] = src.Pix[from]
				case 3:
					*(*[3]byte)(row) = [3]byte(src.Pix[from:])
				default:
					copy(row[:size], src.Pix[from:])
				}
			}
		}
	}
}
