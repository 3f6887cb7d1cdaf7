package jpeg

import (
	"encoding/binary"
	"fmt"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// Up to this many blocks are allocated on trust, so that a cut file's error can name its row.
const trustedBlocks = 1 << 18

type colourSpace int

const (
	grey colourSpace = iota
	yCbCr
	rgb
	cmyk
	ycck
)

// colourSpace guesses as libjpeg does, since T.81 leaves colour to JFIF's and Adobe's segments.
func (f *file) colourSpace() colourSpace {
	c := &f.components
	switch {
	case f.count == 1:
		return grey
	case f.count == 4 && f.adobeTransform != 0:
		return ycck
	case f.count == 4:
		return cmyk
	case f.jfif:
		return yCbCr
	case f.adobe && f.adobeTransform == 0, !f.adobe && c[0].id == 'R' && c[1].id == 'G' && c[2].id == 'B':
		return rgb
	}
	return yCbCr
}

// ratio returns how many pixels one value covers, each way; 0 if not a whole number.
func (f *file) ratio(c *component) (r [2]int) {
	if f.maxH%c.h == 0 && f.maxV%c.v == 0 {
		r = [2]int{f.maxH / c.h, f.maxV / c.v}
	}
	return r
}

// layout returns the layout that the components reach with the least work and loss.
func (f *file) layout() raster.Layout {
	if f.count == 1 {
		return raster.Grey
	}
	cb, cr, half := f.ratio(&f.components[1]), f.ratio(&f.components[2]), [2]int{2, 2}
	if f.colourSpace() != yCbCr || min(cb[0], cr[0]) == 0 || max(cb[0], cb[1], cr[0], cr[1]) > 2 {
		return raster.YCbCr444
	}
	if f.want == raster.YCbCr420 || cb == half && cr == half && interpolated(&f.components[1]) {
		return raster.YCbCr420
	}
	return raster.YCbCr444
}

// interpolated reports whether a component is wide enough that libjpeg would not just repeat its values.
func interpolated(c *component) bool { return c.width > 2 }

func (d *decoder) allocate() error {
	total := 0
	for i := range d.count {
		total += divideUp(d.components[i].width, 8) * divideUp(d.components[i].height, 8)
	}
	if total > trustedBlocks && total/8 > len(d.rest) { // every block takes a bit or more
		return fmt.Errorf("the file is too short to hold %dx%d pixels", d.width, d.height)
	}
	if r := d.reduction(d.goal); r != nil {
		d.allocateReduced(r)
	} else {
		d.allocateWhole()
	}
	if d.progressive {
		d.allocateBlocks()
	}
	return nil
}

// allocateWhole gives each component a plane: the result's own, if it needs no resampling.
func (d *decoder) allocateWhole() {
	d.image = raster.New(d.width, d.height, d.layout())
	for i := range d.count {
		c, cover := &d.components[i], 1
		if d.image.Layout == raster.YCbCr420 && i > 0 {
			cover = 2
			c.halved = d.ratio(c) == [2]int{1, 1}
			d.image.Pooled = d.image.Pooled || d.ratio(c) != [2]int{2, 2}
		}
		if i < 3 && (c.halved || d.ratio(c) == [2]int{cover, cover}) {
			c.plane = d.image.Planes[i]
		} else {
			c.scratch = raster.New(c.width, c.height, raster.Grey)
			c.plane = c.scratch.Planes[0]
		}
		if d.Truncated {
			fill(c.plane.Pix, 128)
		}
	}
}

func (f *file) release() {
	for i := range f.count {
		if c := &f.components[i]; c.scratch != nil {
			c.scratch.Release()
		}
	}
	if f.image != nil {
		f.image.Release()
	}
}

// finish resamples the components and converts them to the wanted layout.
func (f *file) finish() *raster.Image {
	for i, dst := range f.image.Planes {
		switch c := &f.components[i]; {
		case c.reducer != nil:
			c.reducer.finish()
		case c.scratch == nil:
		case f.image.Layout == raster.YCbCr420 && i > 0:
			halve(dst, c.plane, f.ratio(c))
		default:
			f.enlarge(dst, c)
		}
	}
	if space := f.colourSpace(); space != grey && space != yCbCr {
		pixels := f.toRGB(space)
		f.image.Release()
		f.image = pixels
	}
	result := f.image.Convert(f.want)
	if result == f.image {
		f.image = nil // no longer ours to release
	}
	return result
}

func oneRow(p raster.Plane, y int) raster.Plane { return p.Rows(raster.Band{Top: y, Height: 1}) }

// halve averages along the one direction in which src is still at full size.
func halve(dst, src raster.Plane, ratio [2]int) {
	for y := range dst.Height {
		if ratio[0] == 1 {
			raster.Pool(oneRow(dst, y), oneRow(src, y))
			continue
		}
		out, top, bottom := dst.Row(y), src.Row(2*y), src.Row(min(2*y+1, src.Height-1))
		for x := 0; x < dst.Width; x += 8 {
			// Eight means at once, whose ties round up and down by turns.
			a, b := binary.LittleEndian.Uint64(top[x:]), binary.LittleEndian.Uint64(bottom[x:])
			binary.LittleEndian.PutUint64(out[x:], a&b+(a^b)>>1&0x7f7f7f7f7f7f7f7f+(a^b)&0x0001000100010001)
		}
	}
}

// enlarge brings a component to full size. Like libjpeg, it interpolates only by a factor of two.
func (f *file) enlarge(dst raster.Plane, c *component) {
	src, ratio := c.plane, f.ratio(c)
	if ratio == [2]int{2, 2} && interpolated(c) {
		raster.Enlarge(dst, src)
		return
	}
	for y := range dst.Height {
		out, near := dst.Row(y)[:dst.Width], src.Row(y*c.v/f.maxV)
		switch {
		case ratio == [2]int{2, 1} && interpolated(c):
			raster.Enlarge(oneRow(dst, y), oneRow(src, y))
		case ratio == [2]int{1, 2}:
			far := src.Row(min(max(y/2+y%2*2-1, 0), src.Height-1))
			for x := range out {
				out[x] = byte((3*int(near[x]) + int(far[x]) + 1 + y&1) >> 2)
			}
		case c.h == f.maxH:
			copy(out, near)
		default:
			repeat(out, near, c.h, f.maxH)
		}
	}
}

// repeat stretches each n values to m.
func repeat(dst, src []byte, n, m int) {
	from, phase := 0, 0
	for x := range dst {
		dst[x] = src[from]
		if phase += n; phase >= m {
			from, phase = from+1, phase-m
		}
	}
}

// toRGB converts from a colour space that the planes do not hold as YCbCr.
func (f *file) toRGB(space colourSpace) *raster.Image {
	var out *raster.Image
	if space == ycck {
		out = f.image.Convert(raster.RGB)
	} else {
		out = raster.New(f.width, f.height, raster.RGB)
		for y := range f.height {
			row := out.Planes[0].Row(y)
			for i, p := range f.image.Planes {
				for x, v := range p.Row(y)[:f.width] {
					row[3*x+i] = v
				}
			}
		}
	}
	if space != rgb {
		black := f.image.Planes[0] // free by now
		f.enlarge(black, &f.components[3])
		applyBlack(out.Planes[0], black, space == cmyk)
	}
	return out
}

// applyBlack turns inks into light. Adobe's files store black inverted, and the
// other inks too unless they went through YCbCr.
func applyBlack(pixels, black raster.Plane, inverted bool) {
	flip := byte(255)
	if inverted {
		flip = 0
	}
	for y := range pixels.Height {
		row := pixels.Row(y)
		for x, k := range black.Row(y)[:pixels.Width] {
			for i := 3 * x; i < 3*x+3; i++ {
				row[i] = byte((uint(row[i]^flip)*uint(k) + 127) / 255)
			}
		}
	}
}
