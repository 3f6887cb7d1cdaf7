// Package imagefile reads ordinary image files as Pillow's convert("RGB")
// shows them, and writes decoded pixels back to such files.
package imagefile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"image/color"
	_ "image/gif"
	_ "image/jpeg"
	_ "image/png"
	"path"
	"slices"
	"strings"

	_ "golang.org/x/image/bmp"
	_ "golang.org/x/image/tiff"
	_ "golang.org/x/image/webp"

	"github.com/rqmf/rqmf/internal/jpeg"
	"github.com/rqmf/rqmf/internal/raster"
)

// The limits that apply where Options leaves them zero.
const (
	DefaultMaxPixels = 256_000_000
	DefaultMaxScans  = 500
)

// SniffLen is how many of a file's first bytes Sniff needs.
const SniffLen = 32

// Errors that callers tell apart with errors.Is. Any other means a damaged file.
var (
	ErrNotImage     = errors.New("not a JPEG, PNG, GIF, BMP, TIFF, WebP or PPM image")
	ErrUnsupported  = errors.ErrUnsupported
	ErrTooLarge     = errors.New("the image is too large")
	ErrTooManyScans = jpeg.ErrTooManyScans
)

// Options says how to read a file.
type Options struct {
	// Want is the layout of the result, unless the file is grey.
	Want raster.Layout
	// MaxPixels and MaxScans bound an image's area and the scans of a JPEG.
	MaxPixels int64
	MaxScans  int
	// Background is laid under transparent pixels. If nil, alpha is dropped.
	Background *color.RGBA
}

// Dropped says what a file held that its raster does not.
type Dropped struct{ Alpha, Frames, Depth, Profile bool }

// Decode reads the image in data, whose format it knows by content.
func Decode(data []byte, o Options) (*raster.Image, Dropped, error) {
	w, h, err := Size(data)
	if err != nil {
		return nil, Dropped{}, err
	}
	if limit := cmp.Or(o.MaxPixels, DefaultMaxPixels); int64(w)*int64(h) > limit {
		return nil, Dropped{}, fmt.Errorf("%w: %dx%d is over the limit of %d pixels", ErrTooLarge, w, h, limit)
	}
	if data[0] == 0xff {
		img, _, err := jpeg.Decode(data, o.Want, cmp.Or(o.MaxScans, DefaultMaxScans))
		return img, Dropped{}, err
	}
	src, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, Dropped{}, err
	}
	return raster.FromImage(src).Convert(o.Want), Dropped{}, nil
}

// Size returns an image's dimensions from its header. Data may be the start of
// the file only; if the header lies beyond it, the result is an error.
func Size(data []byte) (width, height int, err error) {
	if !Sniff(data) {
		return 0, 0, ErrNotImage
	}
	if data[0] == 0xff {
		return jpeg.Size(data)
	}
	config, _, err := image.DecodeConfig(bytes.NewReader(data))
	return config.Width, config.Height, err
}

// Sniff reports whether a file's first bytes are those of a format that Decode reads.
func Sniff(head []byte) bool {
	_, _, err := image.DecodeConfig(bytes.NewReader(head))
	return !errors.Is(err, image.ErrFormat)
}

var extensions = strings.Fields(".jpg .jpeg .jpe .jfif .png .apng .gif .bmp .tif .tiff .webp .ppm .pgm .pbm .pnm")

// HasImageExtension reports whether name ends as an image's does, in any letter case.
func HasImageExtension(name string) bool {
	return slices.Contains(extensions, strings.ToLower(path.Ext(name)))
}
