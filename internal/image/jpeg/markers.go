package jpeg

import (
	"bytes"
	"encoding/binary"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// The markers of table B.1.
const (
	endOfData   = 0x00 // not a marker
	markerTEM   = 0x01
	markerSOF0  = 0xc0
	markerSOF2  = 0xc2
	markerDHT   = 0xc4
	markerJPG   = 0xc8
	markerDAC   = 0xcc
	markerSOF15 = 0xcf
	markerRST0  = 0xd0
	markerEOI   = 0xd9
	markerSOS   = 0xda
	markerDQT   = 0xdb
	markerDRI   = 0xdd
	markerAPP0  = 0xe0
	markerAPP1  = 0xe1
	markerAPP2  = 0xe2
	markerAPP14 = 0xee
	markerLS    = 0xf7
)

const (
	xmpName = "http://ns.adobe.com/xap/1.0/\x00"
	iccName = "ICC_PROFILE\x00"
)

// A file is what has been learned from the segments so far.
type file struct {
	Metadata
	rest []byte
	want raster.Layout
	goal resize.Goal

	width, height int
	progressive   bool
	count         int // of components
	components    [4]component
	maxH, maxV    int

	quantizers      [4][]byte    // 64 values of one or two bytes
	codes           [2][4][]byte // Huffman definitions, by class and number
	restartInterval int

	jfif, adobe    bool
	adobeTransform byte

	image *raster.Image // nil until the first scan
}

// A component is one channel of the frame.
type component struct {
	id, quantizer byte
	h, v          int // blocks in an MCU
	width, height int // in values

	started   bool
	finished  uint64    // the coefficients whose last bit has been read
	steps     [64]int16 // of its quantizer, as the inverse DCT wants them
	predictor int16     // the last block's DC coefficient

	kept    *arrangement
	reducer *reducer // makes the plane, if the file is read reduced
	plane   raster.Plane
	halved  bool          // the plane takes the 2x2 means of the values
	scratch *raster.Image // holds the plane, unless the result does

	// A progressive file's blocks, and for each its DC coefficient, kept apart
	// to spare the cache, and the zigzag positions that are not zero.
	coefs   blocks
	means   []int16
	nonzero []uint64
	stride  int // blocks in a row of those
}

const allCoefficients = 1<<64 - 1

type segment struct {
	marker byte
	body   []byte
}

// nextSegment skips padding (B.1.1.2) and stray bytes. A segment that is cut short is the end of the data.
func nextSegment(data []byte) (s segment, rest []byte) {
	for s.marker == 0 || s.marker == 0xff {
		i := bytes.IndexByte(data, 0xff)
		if i < 0 || i+1 == len(data) {
			return segment{}, nil
		}
		s.marker, data = data[i+1], data[i+1:]
	}
	data = data[1:]
	if s.marker == markerTEM || markerRST0 <= s.marker && s.marker <= markerEOI {
		return s, data
	}
	if len(data) < 2 || uint16At(data) > len(data) {
		return segment{}, nil
	}
	end := max(uint16At(data), 2)
	return segment{s.marker, data[2:end]}, data[end:]
}

func uint16At(b []byte) int { return int(binary.BigEndian.Uint16(b)) }

func isFrame(marker byte) bool {
	return marker == markerLS ||
		markerSOF0 <= marker && marker <= markerSOF15 && marker != markerDHT && marker != markerJPG && marker != markerDAC
}

func (f *file) readSegment(s segment) error {
	has := func(prefix string) bool { return len(s.body) >= len(prefix) && string(s.body[:len(prefix)]) == prefix }
	switch {
	case isFrame(s.marker):
		return f.readFrame(s)
	case s.marker == markerDQT:
		return f.readQuantizers(s.body)
	case s.marker == markerDHT:
		return readCodes(&f.codes, s.body)
	case s.marker == markerDRI: // B.2.4.4
		if len(s.body) < 2 {
			return damaged("the restart interval is missing")
		}
		f.restartInterval = uint16At(s.body)
	case f.image != nil: // the colour space is settled by the first scan
	case s.marker == markerAPP0 && has("JFIF\x00"):
		f.jfif = true
	case s.marker == markerAPP1 && has("Exif\x00\x00") && f.Exif == nil:
		f.Exif = s.body[6:]
	case s.marker == markerAPP1 && has(xmpName) && f.XMP == nil:
		f.XMP = s.body[len(xmpName):]
	case s.marker == markerAPP2 && has("MPF\x00"):
		f.MorePictures = listsMorePictures(s.body[4:], len(f.rest))
	case s.marker == markerAPP2 && has(iccName) && len(s.body) > len(iccName)+2:
		f.ICC = append(f.ICC, s.body[len(iccName):])
	case s.marker == markerAPP14 && has("Adobe") && len(s.body) >= 12:
		f.adobe, f.adobeTransform = true, s.body[11]
	}
	return nil
}

// frameSize checks a frame header (B.2.2) as far as its size.
func frameSize(s segment) (width, height int, err error) {
	const lossless, hierarchical, arithmetic = 3, 4, 8 // bits of the marker
	switch {
	case s.marker == markerLS:
		return 0, 0, refusal.Unsupported("JPEG-LS")
	case s.marker&lossless == lossless:
		return 0, 0, refusal.Unsupported("lossless JPEG")
	case s.marker&hierarchical != 0:
		return 0, 0, refusal.Unsupported("hierarchical JPEG")
	case s.marker&arithmetic != 0:
		return 0, 0, refusal.Unsupported("arithmetic-coded JPEG")
	case len(s.body) < 6 || len(s.body) < 6+3*int(s.body[5]):
		return 0, 0, damaged("the frame header is too short")
	case s.body[0] != 8:
		return 0, 0, refusal.Unsupported("%d-bit JPEG", s.body[0])
	case uint16At(s.body[3:]) == 0:
		return 0, 0, damaged("the width is 0")
	case uint16At(s.body[1:]) == 0:
		return 0, 0, refusal.Unsupported("a JPEG whose height follows its pixels (DNL)")
	}
	return uint16At(s.body[3:]), uint16At(s.body[1:]), nil
}

func (f *file) readFrame(s segment) (err error) {
	if f.count > 0 {
		return damaged("it has two frame headers")
	}
	if f.width, f.height, err = frameSize(s); err != nil {
		return err
	}
	count := int(s.body[5])
	if count != 1 && count != 3 && count != 4 {
		return refusal.Unsupported("JPEG with %d components", count)
	}
	f.count, f.progressive = count, s.marker == markerSOF2
	for i := range count {
		c, spec := &f.components[i], s.body[6+3*i:]
		c.kept = &wholeBlocks
		c.id, c.h, c.v, c.quantizer = spec[0], int(spec[1]>>4), int(spec[1]&15), spec[2]
		if min(c.h, c.v) < 1 || max(c.h, c.v) > 4 || c.quantizer > 3 {
			return damaged("component %d has sampling %dx%d and table %d", i+1, c.h, c.v, c.quantizer)
		}
		if count == 1 {
			c.h, c.v = 1, 1 // its scans are never interleaved (A.2.2)
		}
		f.maxH, f.maxV = max(f.maxH, c.h), max(f.maxV, c.v)
	}
	for i := range count {
		c := &f.components[i]
		c.width, c.height = divideUp(f.width*c.h, f.maxH), divideUp(f.height*c.v, f.maxV) // A.1.1
	}
	return nil
}

// readQuantizers takes a DQT segment (B.2.4.1).
func (f *file) readQuantizers(body []byte) error {
	for len(body) > 0 {
		number, end := body[0]&15, 1+64
		if body[0]>>4 != 0 {
			end += 64
		}
		if number > 3 || len(body) < end {
			return damaged("a quantization table is malformed")
		}
		f.quantizers[number], body = body[1:end], body[end:]
	}
	return nil
}

// readCodes takes a DHT segment (B.2.4.2).
func readCodes(codes *[2][4][]byte, body []byte) error {
	for len(body) > maxCodeLength {
		class, number, symbols := body[0]>>4, body[0]&15, 0
		for _, n := range body[1 : 1+maxCodeLength] {
			symbols += int(n)
		}
		end := 1 + maxCodeLength + symbols
		if class > 1 || number > 3 || symbols > 256 || len(body) < end {
			return errBadTable
		}
		codes[class][number], body = body[1:end], body[end:]
	}
	return nil
}

func divideUp(n, unit int) int { return (n + unit - 1) / unit }
