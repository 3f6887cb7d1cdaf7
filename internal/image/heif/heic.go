package heif

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// libheif's numbers for colour spaces, and for the sizes of chroma.
const (
	spaceYCbCr, spaceRGB = 0, 1
	chroma420, chroma444 = 1, 3
)

func (f *File) decodeHEIC(put func(row []byte, y int)) error {
	var alpha []byte
	if f.Alpha {
		err := f.decodeItem(f.alpha, func(_ int, planes []raster.Plane) {
			for y := range f.Height {
				alpha = append(alpha, planes[0].Row(y)[:f.Width]...)
			}
		})
		if err != nil {
			return err
		}
	}
	return f.decodeItem(f.primary, func(space int, planes []raster.Plane) {
		coding := f.video
		if f.primary.kind == "grid" || space != spaceYCbCr {
			coding = video{full: true} // the library has converted them
		} else if f.chroma == chroma420 {
			mendEdges(planes[1])
			mendEdges(planes[2])
		}
		channels, rgb := f.Channels(), coding.rows(space, planes)
		row := make([]byte, channels*f.Width)
		for y := range f.Height {
			colours := rgb(y)
			for x := range f.Width {
				pixel := row[x*channels:][:channels]
				if copy(pixel, colours[3*x:][:3]); f.Alpha {
					pixel[channels-1] = alpha[y*f.Width+x]
				}
			}
			put(row, y)
		}
	})
}

// mendEdges replaces the outermost chroma, which libheif 1.18 takes from the wrong place as it enlarges a plane.
func mendEdges(p raster.Plane) {
	if min(p.Width, p.Height) < 3 {
		return
	}
	copy(p.Row(0), p.Row(1)[:p.Width])
	copy(p.Row(p.Height-1), p.Row(p.Height - 2)[:p.Width])
	for y := range p.Height {
		row := p.Row(y)
		row[0], row[p.Width-1] = row[1], row[p.Width-2]
	}
}

// withPrimary returns a file from which the library gives an item. It decodes only the primary one, drops its
// alpha, and knows few brands. It also shrinks the chroma that it has enlarged, unless the configuration says 4:4:4.
func (f *File) withPrimary(t *item) []byte {
	data := bytes.Clone(f.data)
	copy(data[8:], "heic")
	c := parse(data)
	copy(c.primaryID, binary.BigEndian.AppendUint32(nil, uint32(t.id))[4-min(len(c.primaryID), 4):])
	coded, isGrid := c.item(t.id).coded(), t.kind == "grid" // which it cannot give as grey
	if config := coded.property("hvcC"); len(config) > chromaFormatAt && (isGrid || config[chromaFormatAt]&3 != 0) {
		config[chromaFormatAt] |= chroma444
	}
	for _, p := range slices.Concat(c.item(t.id).properties, coded.properties) {
		if isGrid && string(p.kind) == "pixi" && len(p.body) > 4 && p.body[4] == 1 {
			copy(p.kind, "free")
		}
	}
	if f.Alpha {
		copy(c.item(f.alpha.id).link, "free")
	}
	return data
}

// decodeItem passes use planes that last until it returns.
func (f *File) decodeItem(t *item, use func(space int, planes []raster.Plane)) error {
	const width, height, space, chroma, premultiplied = 0, 1, 2, 3, 4
	s, err := start(heicLibrary, f.Memory())
	if err != nil {
		return err
	}
	defer s.close()
	file, r := s.put(f.withPrimary(t)), s.newResults()
	decode := func(headerOnly, out uint64) {
		s.call("decode", file, uint64(len(f.data)), headerOnly,
			r.place(width), r.place(height), r.place(space), r.place(chroma), r.place(premultiplied), out)
	}
	if decode(1, 0); s.err != nil {
		return s.err
	}
	if r.get(width) != f.Width || r.get(height) != f.Height || r.get(space) == spaceYCbCr && r.get(chroma) != chroma444 {
		return errOtherSize
	}
	// The library narrows deep values only where it converts them.
	extraBits := 0
	if config := t.property("hvcC"); len(config) > depthAt && r.get(space) != spaceRGB {
		extraBits = int(config[depthAt] & 7)
	}
	planes := planesOf(r.get(space), f.Width, f.Height, 1+min(extraBits, 1))
	size := planes[0].Stride * f.Height
	out := s.call("malloc", uint64(len(planes)*size))
	if decode(0, out); s.err != nil {
		return s.err
	}
	for i := range planes {
		if planes[i].Pix = s.at(out)[i*size:]; extraBits > 0 {
			narrow(planes[i], extraBits)
		}
	}
	use(r.get(space), planes)
	return nil
}

func narrow(p raster.Plane, extraBits int) {
	for y := range p.Height {
		for x, row := 0, p.Row(y); x < p.Width; x++ {
			row[x] = byte(binary.LittleEndian.Uint16(row[2*x:]) >> extraBits)
		}
	}
}

// planesOf lays out planes as libheif does, for values of size bytes.
func planesOf(space, width, height, size int) []raster.Plane {
	count := 1
	switch space {
	case spaceRGB:
		size = 4
	case spaceYCbCr:
		count = 3
	}
	return slices.Repeat([]raster.Plane{{Width: width, Height: height, Stride: (max((width+1)&^1, 64)*size + 15) &^ 15}}, count)
}

// video says how YCbCr stands for colours, by ITU-T H.273.
type video struct {
	matrix int
	full   bool // or else black is 16 and white 235
}

// rows returns a function that gives a row as RGB.
func (v video) rows(space int, planes []raster.Plane) func(y int) []byte {
	const one, bt709, bt2020 = 1 << 16, 1, 9
	red, blue := 2990, 1140 // their shares of luma, in ten thousandths
	switch v.matrix {
	case bt709:
		red, blue = 2126, 722
	case bt2020, bt2020 + 1:
		red, blue = 2627, 593
	}
	black, lumaGain, chromaGain := 0, one, one
	if !v.full {
		black, lumaGain, chromaGain = 16, one*255/219, one*255/224
	}
	toRed, toBlue := 2*chromaGain*(10000-red)/10000, 2*chromaGain*(10000-blue)/10000
	redToGreen, blueToGreen := toRed*red/(10000-red-blue), toBlue*blue/(10000-red-blue)
	level := func(v int) byte { return byte(min(max(v>>16, 0), 255)) }
	first := planes[0]
	out := make([]byte, 3*first.Width)
	return func(y int) []byte {
		row, cb, cr := first.Row(y), []byte(nil), []byte(nil)
		if space == spaceYCbCr {
			cb, cr = planes[1].Row(y), planes[2].Row(y)
		}
		for x := range first.Width {
			if space == spaceRGB {
				copy(out[3*x:][:3], row[4*x:])
				continue
			}
			luma, b, r := lumaGain*(int(row[x])-black)+one/2, 0, 0
			if cb != nil {
				b, r = int(cb[x])-128, int(cr[x])-128
			}
			*(*[3]byte)(out[3*x:]) = [3]byte{level(luma + toRed*r), level(luma - redToGreen*r - blueToGreen*b), level(luma + toBlue*b)}
		}
		return out
	}
}
