// Package heif reads AVIF and HEIC files, which share a container. Libraries decode
// their pixels in a sandbox. Ours is what those do not tell: all that the container says.
package heif

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/internal/image/refusal"
)

// Sniff reports whether a file's first bytes name either format as its main brand.
func Sniff(head []byte) bool {
	brands := []string{"avif", "avis", "heic", "heix", "heim", "heis", "hevc", "hevx", "mif1", "mif2", "msf1"}
	return len(head) >= 12 && string(head[4:8]) == "ftyp" && slices.Contains(brands, string(head[8:12]))
}

// A File describes the primary picture of a file.
type File struct {
	Width, Height int
	// Orientation is the turn, as in EXIF, that an AVIF's pixels need. A HEIC's are upright.
	Orientation int
	Grey, Deep  bool
	// Alpha says that each pixel is followed by its alpha, and Premultiplied that its colours are scaled by that.
	Alpha, Premultiplied bool
	// More says that there are other pictures than thumbnails: frames, a burst, a depth map or a gain map.
	More bool
	ICC  []byte
	// Primaries and Curve are numbers of ITU-T H.273, or zero.
	Primaries, Curve int

	data    []byte
	isAVIF  bool
	primary *item
	alpha   *item
	video   video
	chroma  int
}

// Open reads the container. Data may be the start of the file only.
func Open(data []byte) (*File, error) {
	c := parse(data)
	if c.primary == nil && c.sequence {
		return nil, refusal.Unsupported("a HEIF sequence with no still picture")
	} else if c.primary == nil || c.primary.property("ispe") == nil {
		return nil, refusal.ErrCutHeader
	}
	f := &File{data: data, primary: c.primary, More: c.sequence}
	switch coded := c.primary.coded(); coded.kind {
	case "av01":
		f.isAVIF = true
		f.readAV1(coded.property("av1C"))
	case "hvc1":
		f.readHEVC(coded.property("hvcC"))
	default:
		return nil, refusal.Unsupported("HEIF with pictures of the kind %q", coded.kind)
	}
	for _, t := range c.items {
		if t.serves == c.primary && t.isAlpha() && (f.alpha == nil || t.id < f.alpha.id) {
			f.alpha, f.Alpha = t, true
		}
		isPicture := t.property("ispe") != nil && !t.isPart && !t.thumbnail && !t.isAlpha()
		f.More = f.More || isPicture && t != c.primary
	}
	f.readColours(slices.Concat(c.primary.coded().properties, c.primary.properties))
	f.readGeometry()
	f.Premultiplied = f.Alpha && (f.isAVIF || c.premultiplied)
	return f, nil
}

func (f *File) readAV1(config cursor) {
	const deep, grey = 0x40, 0x10
	flags := config.number(3)
	f.Deep, f.Grey = flags&deep != 0, flags&grey != 0
}

func (f *File) readColours(properties []box) {
	for _, p := range properties {
		if string(p.kind) != "colr" {
			continue
		}
		if string(p.body.take(4)) == "nclx" {
			f.Primaries, f.Curve = p.body.number(2), p.body.number(2)
			f.video = video{matrix: p.body.number(2), full: p.body.number(1) >= 0x80}
		} else {
			f.ICC = p.body
		}
	}
}

// readGeometry gives the size of what the library returns: libheif crops and turns, and libavif does neither.
func (f *File) readGeometry() {
	f.Width, f.Height = f.CodedSize()
	turns, mirror := 0, 0
	for _, p := range f.primary.properties {
		switch name := string(p.kind); {
		case name == "irot":
			if turns = p.body.number(1) & 3; turns%2 == 1 && !f.isAVIF {
				f.Width, f.Height = f.Height, f.Width
			}
		case name == "imir":
			mirror = 1 + p.body.number(1)&1
		case name == "clap" && !f.isAVIF:
			f.Width, f.Height = min(f.Width, p.body.fraction()), min(f.Height, p.body.fraction())
		}
	}
	if f.isAVIF {
		// Quarter turns anticlockwise, and then no mirror, or one that swaps top and bottom, or left and right.
		f.Orientation = [4][3]int{{0, 4, 2}, {8, 5, 7}, {3, 2, 4}, {6, 7, 5}}[turns][mirror]
	}
}

func (c *cursor) fraction() int {
	above, below := c.number(4), max(c.number(4), 1)
	return (above + below/2) / below
}

// CodedSize is the size before any crop.
func (f *File) CodedSize() (width, height int) {
	size := f.primary.property("ispe")
	size.version()
	return size.number(4), size.number(4)
}

// Memory returns the most that decoding may take, in bytes.
func (f *File) Memory() int {
	const fixed, margin, most = 16 << 20, 128, 1<<32 - 1<<16
	eachPixel := 14 // the most that was measured is 11, and 36 for AVIF, in 4:4:4 with alpha
	if f.isAVIF {
		eachPixel = 42
	}
	if f.Deep {
		eachPixel *= 2
	}
	width, height := f.CodedSize()
	return min(fixed+3*len(f.data)+eachPixel*min(width+margin, 1<<20)*min(height+margin, 1<<20), most)
}

// Channels returns the bytes in a pixel.
func (f *File) Channels() int {
	channels := 3
	if f.Grey {
		channels = 1
	}
	if f.Alpha {
		channels++
	}
	return channels
}

// Decode passes put each row, with 8 bits a value. The caller is to check the size against its own limit first.
func (f *File) Decode(put func(row []byte, y int)) error {
	name, decode := "HEIC", f.decodeHEIC
	if f.isAVIF {
		name, decode = "AVIF", f.decodeAVIF
	}
	err := f.primary.check(f.data)
	if err == nil && f.Alpha {
		err = f.alpha.check(f.data)
	}
	if err == nil {
		err = decode(put)
	}
	if err != nil {
		return fmt.Errorf("damaged %s: %w", name, err)
	}
	return nil
}

var errOtherSize = errors.New("its picture has another size than its header gives")
