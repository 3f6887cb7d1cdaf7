// Package jpeg reads Huffman-coded 8-bit JPEG files, sequential and progressive,
// straight into planes. Where the standard leaves a choice, or a file bends it,
// the reader does as libjpeg does.
package jpeg

import (
	"errors"
	"fmt"
	"sync"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// ErrTooManyScans is returned for a file with more scans than Decode was told to allow.
var ErrTooManyScans = errors.New("too many scans")

var errCutHeader = errors.New("the file ends before its first row")

// An unsupportedError names a legal kind of JPEG that this package does not read.
type unsupportedError string

func (e unsupportedError) Error() string { return string(e) + " is not supported" }

func (unsupportedError) Is(target error) bool { return target == errors.ErrUnsupported }

func damaged(format string, args ...any) error {
	return fmt.Errorf("damaged JPEG: "+format, args...)
}

// Metadata is what a file says besides its pixels.
type Metadata struct {
	Exif    []byte // a TIFF directory, in the file's own memory
	Profile bool   // there is an ICC profile
}

// A decoder is the state of one file, and memory that is kept for the next.
type decoder struct {
	file
	tables  [2][4]huffman // by class and number
	stream  bitstream
	slots   []slot
	coefs   []int16
	means   []int16
	nonzero []uint64
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// Size returns the dimensions in the file's header.
func Size(data []byte) (width, height int, err error) {
	for rest := data; ; {
		var s segment
		if s, rest = nextSegment(rest); s.marker == endOfData {
			return 0, 0, errCutHeader
		}
		if isFrame(s.marker) {
			return frameSize(s)
		}
		if s.marker == markerSOS || s.marker == markerEOI {
			return 0, 0, damaged("it has no frame header")
		}
	}
}

// Decode returns the image in the wanted layout, or as Grey if it is grey. The
// caller is to check [Size] against its own limit first.
func Decode(data []byte, want raster.Layout, maxScans int) (*raster.Image, Metadata, error) {
	d, _ := decoders.Get().(*decoder)
	d.file = file{rest: data, want: want}
	defer func() {
		d.release()
		d.file = file{}
		decoders.Put(d)
	}()
	if err := d.readScans(maxScans); err != nil {
		return nil, Metadata{}, err
	}
	if d.progressive {
		d.transformAll()
	}
	return d.finish(), d.Metadata, nil
}

func (d *decoder) readScans(maxScans int) error {
	for scans := 0; ; {
		var s segment
		var err error
		switch s, d.rest = nextSegment(d.rest); s.marker {
		case endOfData, markerEOI:
			return d.checkEnd(scans, s.marker == markerEOI)
		case markerSOS:
			if scans++; scans > maxScans {
				return fmt.Errorf("%w: the limit is %d", ErrTooManyScans, maxScans)
			}
			if err = d.readScan(s.body); err == nil && d.complete() {
				return nil
			}
		default:
			err = d.readSegment(s)
		}
		if err != nil {
			return err
		}
	}
}

// complete reports whether every bit of every coefficient has been read.
func (f *file) complete() bool {
	for i := range f.count {
		if f.components[i].finished != allCoefficients {
			return false
		}
	}
	return true
}

// checkEnd judges a file that stops short of complete. A progressive one may, if it says so.
func (f *file) checkEnd(scans int, marked bool) error {
	if scans == 0 {
		return errCutHeader
	}
	for i := range f.count {
		if !marked || !f.components[i].started {
			return fmt.Errorf("the file ends at row 0 of %d in scan %d", f.height, scans+1)
		}
	}
	return nil
}
