// Package annotation reads what is stored with an image as a target: text, columns, masks and boxes.
//
// Annotations keep the scale of the original. They lie as its pixels are stored, unless their
// shape or their format shows that they were drawn on the upright picture.
package annotation

import (
	"bytes"
	"image"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A Frame is the way in which an image lies.
type Frame struct {
	Stored      image.Point
	Orientation int
	// Upright says that the result is wanted as the upright picture lies, and not as it is stored.
	Upright bool
}

// turn returns the orientation that takes an annotation to the way that is wanted.
func (f Frame) turn(drawnUpright bool) int {
	switch {
	case drawnUpright == f.Upright:
		return 0
	case f.Upright:
		return f.Orientation
	case f.Orientation == 6 || f.Orientation == 8: // the others undo themselves
		return 6 + 8 - f.Orientation
	}
	return f.Orientation
}

// showsUpright reports whether an annotation of this size can only have been drawn on the upright picture.
func (f Frame) showsUpright(size image.Point) bool {
	return f.Orientation >= 5 && (size.X-size.Y)*(f.Stored.X-f.Stored.Y) < 0
}

// Text returns a member as UTF-8, without a byte order mark or a final line break, if it is text.
func Text(member []byte) (_ []byte, isText bool) {
	text := member
	if len(member) > 0 && member[0] >= utf8.RuneSelf { // it may have a mark
		text, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), member) // what is wrong stays, or becomes U+FFFD
	}
	if !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, false
	}
	return bytes.TrimRight(text, "\r\n"), true
}
