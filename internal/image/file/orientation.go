package imagefile

import "bytes"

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
