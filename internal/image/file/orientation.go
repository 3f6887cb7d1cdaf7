package imagefile

import (
	"bytes"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// An orientation is EXIF's number from 1 to 8, or 0 for none.

func (d *directory) orientation() int {
	if o := d.value(tagOrientation, 0); o >= 1 && o <= 8 {
		return o
	}
	return xmpOrientation(d.field(tagXMP).values)
}

func exifOrientation(exif []byte) int {
	d := readDirectory(bytes.TrimPrefix(exif, []byte("Exif\x00\x00")))
	return d.orientation()
}

// xmpOrientation finds the property as an attribute or as an element. Upright counts as none.
func xmpOrientation(xmp []byte) int {
	_, rest, _ := bytes.Cut(xmp, []byte("tiff:Orientation"))
	if rest = bytes.TrimLeft(rest, "=>\"' \t\r\n"); len(rest) > 1 && rest[0] >= '2' && rest[0] <= '8' && !isDigit(rest[1]) {
		return int(rest[0] - '0')
	}
	return 0
}

func transposes(orientation int) bool { return orientation >= 5 }

// upright turns a Grey or RGB image as its EXIF orientation says.
func upright(src *raster.Image, orientation int) *raster.Image {
	if orientation < 2 {
		return src
	}
	defer src.Release()
	size, width, height := 1, src.Width, src.Height
	if src.Layout == raster.RGB {
		size = 3
	}
	start, across, down := 0, size, src.Planes[0].Stride
	if orientation == 2 || orientation == 3 || orientation >= 7 {
		start, across = (width-1)*across, -across
	}
	if orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7 {
		start, down = start+(height-1)*down, -down
	}
	if transposes(orientation) {
		width, height, across, down = height, width, down, across
	}
	out := raster.New(width, height, src.Layout)
	for y := range height {
		row := out.Planes[0].Row(y)
		for x := range width {
			copy(row[x*size:][:size], src.Planes[0].Pix[start+y*down+x*across:])
		}
	}
	return out
}
