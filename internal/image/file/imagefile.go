// Package imagefile reads ordinary image files as 8-bit pictures, says what
// else they hold, and writes decoded pixels back to such files.
//
// Each format's file parses its container and hands rows to a canvas, which
// alone knows about depths, palettes and alpha. Decompression is left to libraries.
// Each file says why the rest is not left to the library for its format.
package imagefile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"image/color"
	"slices"

	"github.com/rqmf/rqmf/internal/image/heif"
	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// DefaultMaxScans applies where Options leaves that limit zero, as [raster.DefaultMaxPixels] does.
const DefaultMaxScans = 500

// Some formats can describe a blank image of any size in a few bytes, which
// nothing tells from a false header. So an image over a quarter of the limit
// must have a byte for every so many pixels.
const maxPixelsPerByte = 1 << 14

// Errors that callers tell apart with errors.Is. Any other means a damaged file.
var (
	ErrNotImage     = errors.New("not a JPEG, PNG, GIF, BMP, TIFF, WebP, AVIF, HEIC or PPM image")
	ErrUnsupported  = errors.ErrUnsupported
	ErrTooLarge     = errors.New("the image is too large")
	ErrTooManyScans = jpeg.ErrTooManyScans
)

// Options says how to read a file.
type Options struct {
	// Want is the layout of the result, unless the file is grey.
	Want raster.Layout
	// Goal lets a JPEG that is to shrink by a large factor take the first step as it is read; see [Findings.ReducedFrom].
	Goal resize.Goal
	// MaxPixels and MaxScans bound an image's area and the scans of a JPEG.
	MaxPixels int64
	MaxScans  int
	// Background is laid under transparent pixels. If nil, each picture gets its [raster.Ground].
	Background *color.RGBA
	// NoBackground shows the colours that are stored under transparent pixels.
	NoBackground bool
	// Range maps values of over 8 bits to bytes. If it is zero, all that their format allows is mapped.
	Range Range
	// AllowTruncated keeps a file that ends early, with the rest grey.
	AllowTruncated bool
}

// A Range is the values that become 0 and 255.
type Range struct{ Low, High int }

// Findings say what a file holds that its picture does not.
type Findings struct {
	// Alpha says that some pixel is not opaque. Transparency has the values.
	Alpha        bool
	Transparency *Transparency
	// Profile says that the colours are not sRGB. ICC is their profile, if the file has one that suits the picture.
	Profile bool
	ICC     string

	Frames, Depth, Bands bool
	Truncated            bool
	Doubts

	// ReducedFrom is the size of the file's picture, if it has been shrunk for the Goal and has that layout.
	ReducedFrom image.Point
}

// A header is a file whose size is known, and whose pixels are yet to be read.
type header struct {
	width, height int
	deep          bool // its values go through Options.Range
	draw          func(*canvas) error
}

var formats = []struct {
	matches   func(head []byte) bool
	open      func(data []byte) (header, error)
	extension string
}{
	{isJPEG, openJPEG, ".jpg"},
	{startsWith(pngSignature), openPNG, ".png"},
	{startsWith("GIF87a", "GIF89a"), openGIF, ".gif"},
	{startsWith("II*\x00", "MM\x00*", "II+\x00", "MM\x00+"), openTIFF, ".tif"},
	{isBMP, openBMP, ".bmp"},
	{isWebP, openWebP, ".webp"},
	{isPNM, openPNM, ".pnm"},
	{heif.Sniff, openHEIF, ".heif"},
}

func startsWith(prefixes ...string) func([]byte) bool {
	return func(head []byte) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return bytes.HasPrefix(head, []byte(p)) })
	}
}

func open(data []byte) (header, error) {
	if len(data) == 0 {
		return header{}, fmt.Errorf("the file is empty: %w", ErrNotImage)
	}
	for _, f := range formats {
		if f.matches(data) {
			h, err := f.open(data)
			if err == nil && min(h.width, h.height) < 1 {
				err = fmt.Errorf("the header gives a size of %dx%d", h.width, h.height)
			}
			return h, err
		}
	}
	if name := unreadFormat(data); name != "" {
		return header{}, fmt.Errorf("%w; convert it to PNG or JPEG first", refusal.Unsupported("the %s format", name))
	}
	if name := standIn(data); name != "" {
		return header{}, fmt.Errorf("the file is %s, and %w; download it again", name, ErrNotImage)
	}
	return header{}, ErrNotImage
}

// Decode reads the image in data, whose format it knows by content.
func Decode(data []byte, o Options) (img *raster.Image, found Findings, err error) {
	defer recoverAs(&err)
	return decode(data, o)
}

// recoverAs makes a fault in a decompressor cost one file, and not the job.
func recoverAs(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("the file cannot be decoded: %v", fault)
	}
}

func decode(data []byte, o Options) (*raster.Image, Findings, error) {
	c := canvas{Options: o}
	if err := c.draw(data); err != nil {
		return nil, Findings{}, err
	}
	c.found.Doubts = c.doubts()
	c.image = replace(c.image, c.image.Turned(c.turn))
	if c.alpha != nil {
		c.alpha = replace(c.alpha, c.alpha.Turned(c.turn))
		c.layOnGround()
	}
	c.image.Orientation = c.orientation
	return replace(c.image, c.image.Convert(c.Want)), c.found, nil
}

func (c *canvas) draw(data []byte) error {
	h, err := open(data)
	if err != nil {
		return err
	}
	if err := h.checkSize(len(data), c.MaxPixels); err != nil {
		return err
	}
	c.width, c.height = h.width, h.height
	err = h.draw(c)
	if _, cut := errors.AsType[cutError](err); cut && c.AllowTruncated && c.drawn {
		c.found.Truncated, err = true, nil
	}
	return err
}

// replace releases an image if another was made from it.
func replace(old, made *raster.Image) *raster.Image {
	if made != old {
		old.Release()
	}
	return made
}

func (h header) checkSize(fileSize int, limit int64) error {
	limit = cmp.Or(limit, raster.DefaultMaxPixels)
	area := int64(h.width) * int64(h.height)
	switch {
	case max(h.width, h.height) > raster.MaxSide:
		return refusal.Unsupported("a size of %dx%d, with a side over %d,", h.width, h.height, raster.MaxSide)
	case area > limit:
		return fmt.Errorf("%w: %dx%d is over the limit of %d pixels", ErrTooLarge, h.width, h.height, limit)
	case area > max(limit, raster.DefaultMaxPixels)/4 && area/maxPixelsPerByte > int64(fileSize):
		return fmt.Errorf("%w: %dx%d pixels from a file of only %d bytes", ErrTooLarge, h.width, h.height, fileSize)
	}
	return nil
}

// Size returns an image's dimensions from its header. Data may be the start of
// the file only; if the header lies beyond it, the result is an error.
func Size(data []byte) (width, height int, err error) {
	h, err := open(data)
	if err != nil {
		return 0, 0, err
	}
	return h.width, h.height, nil
}

// Sniff reports whether a file's first bytes, 32 or more, are those of a format that Decode reads.
func Sniff(head []byte) bool { return Extension(head) != "" }

// Extension returns the usual one of a file that starts so, or "" if Decode does not read its format.
func Extension(head []byte) string {
	for _, f := range formats {
		if f.matches(head) {
			return f.extension
		}
	}
	return ""
}
