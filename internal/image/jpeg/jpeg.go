// Package jpeg reads Huffman-coded 8-bit JPEG files, sequential and progressive,
// straight into planes. Where the standard leaves a choice, or a file bends it,
// the reader does as libjpeg does. Sections such as F.2.2 are those of the standard, ITU-T T.81.
package jpeg

import (
	"errors"
	"fmt"
	"sync"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// ErrTooManyScans is returned for a file with more scans than Read was told to allow.
var ErrTooManyScans = errors.New("too many scans")

func damaged(format string, args ...any) error {
	return fmt.Errorf("damaged JPEG: "+format, args...)
}

// Metadata is what a file says besides its pixels.
type Metadata struct {
	Exif []byte // a TIFF directory, in the file's own memory
	XMP  []byte // the packet, likewise
	// ICC has the parts of the colour profile, each after its number and their count, likewise.
	ICC [][]byte
	// Inks says that the file has four channels.
	Inks bool
	// MorePictures says that other pictures follow the one that is read, as in an MPO.
	MorePictures bool
	// Truncated says that the file is cut, and was read only thanks to AllowTruncated.
	Truncated bool
	// Reduced says that the picture has taken the first step to its Goal, and has that layout.
	Reduced bool
}

// Options says how to read a file.
type Options struct {
	// Want is the layout of the result, unless the file is grey.
	Want     raster.Layout
	MaxScans int
	// Goal lets a picture that is to shrink by a large factor be read reduced, straight to its new size.
	Goal resize.Goal
	// AllowTruncated keeps a file that ends early, or whose end is zeros. What it
	// lacks is grey, or in a progressive file as coarse as the earlier scans left it.
	AllowTruncated bool
}

// A cutError says that the data ends before the picture does.
type cutError struct{ error }

// A decoder is the state of one file, and memory that is kept for the next.
type decoder struct {
	file
	tables   [2][4]huffman // by class and number
	stream   bitstream
	slots    []slot
	coefs    []int16
	means    []int16
	nonzero  []uint64
	reducers [3]reducer
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// Size returns the dimensions in the file's header.
func Size(data []byte) (width, height int, err error) {
	for rest := data; ; {
		var s segment
		if s, rest = nextSegment(rest); s.marker == endOfData {
			return 0, 0, refusal.ErrCutHeader
		}
		if isFrame(s.marker) {
			return frameSize(s)
		}
		if s.marker == markerSOS || s.marker == markerEOI {
			return 0, 0, damaged("it has no frame header")
		}
	}
}

// Read decodes a file. The caller is to check [Size] against its own limit first.
func Read(data []byte, o Options) (*raster.Image, Metadata, error) {
	img, metadata, err := read(data, o, false)
	if err != nil && o.AllowTruncated {
		if img, metadata, stillErr := read(trimZeros(data), o, true); stillErr == nil {
			return img, metadata, nil
		}
	}
	return img, metadata, err
}

func read(data []byte, o Options, truncated bool) (*raster.Image, Metadata, error) {
	d, _ := decoders.Get().(*decoder)
	d.file = file{rest: data, want: o.Want, goal: o.Goal, Metadata: Metadata{Truncated: truncated}}
	defer func() {
		d.release()
		d.file = file{}
		decoders.Put(d)
	}()
	if err := d.readScans(o.MaxScans); err != nil && (!truncated || !errors.As(err, new(cutError))) {
		return nil, Metadata{}, err
	}
	if d.progressive {
		d.transformAll()
	}
	d.Inks = d.count == 4
	return d.finish(), d.Metadata, nil
}

// readScans follows the segments (B.2.1) until the picture is whole.
func (d *decoder) readScans(maxScans int) error {
	for scans := 0; ; {
		var s segment
		var err error
		before := d.rest
		s, d.rest = nextSegment(d.rest)
		if stray := before[:len(before)-len(d.rest)-len(s.body)]; scans > 0 && hasLongRun(stray) && s.marker != endOfData {
			return damaged("zeros have replaced its data after scan %d", scans)
		}
		switch s.marker {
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
		return refusal.ErrCutHeader
	}
	for i := range f.count {
		if !marked || !f.components[i].started {
			return cutError{fmt.Errorf("the file ends at row 0 of %d in scan %d", f.height, scans+1)}
		}
	}
	return nil
}
