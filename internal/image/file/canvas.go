package imagefile

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"slices"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// Up to this many pixels are allocated on trust, so that a cut file's error can name its row.
const trustedPixels = 1 << 24

// A canvas turns a file's rows into a Grey or RGB raster.
type canvas struct {
	Options
	width, height int

	image       *raster.Image
	orientation int
	turn        int // an orientation to apply to the pixels
	found       Findings
	drawn       bool    // some row is
	deep        *levels // of samples of over 8 bits

	format  pixelFormat
	samples []byte
	pixels  []color.NRGBA
}

// checkRoom refuses a large image whose data, at the best compression that its format allows, could not fill it.
func (c *canvas) checkRoom(dataSize, bestRatio, bitsPerPixel int) error {
	if area := c.width * c.height; area > trustedPixels && area/8*bitsPerPixel/bestRatio > dataSize {
		return fmt.Errorf("the file is too short to hold %dx%d pixels", c.width, c.height)
	}
	return nil
}

// A cutError says where a file ends.
type cutError struct{ row, height int }

func (e cutError) Error() string {
	return fmt.Sprintf("the file ends at row %d of %d", e.row, e.height)
}

// rowError explains a failure to read row y.
func (c *canvas) rowError(y int, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return cutError{y, c.height}
	}
	return fmt.Errorf("bad data at row %d of %d: %w", y, c.height, err)
}

// start allocates the raster for rows in the given format.
func (c *canvas) start(f pixelFormat) {
	if f.model == grey && f.depth < 8 {
		f.model, f.palette = indexed, greyRamp(f.depth)
	}
	isGrey, mayShowThrough := f.model == grey, f.alpha || f.key != nil
	if f.model == indexed {
		isGrey = !slices.ContainsFunc(f.palette[:], func(p color.NRGBA) bool { return p.R != p.G || p.G != p.B })
		mayShowThrough = f.alpha || slices.ContainsFunc(f.palette[:], func(p color.NRGBA) bool { return p.A != 255 })
	}
	layout := raster.RGB
	if b := c.Background; isGrey && (!mayShowThrough || b == nil || b.R == b.G && b.G == b.B) {
		layout = raster.Grey
	}
	c.format, c.image = f, raster.New(c.width, c.height, layout)
	c.found.Depth = c.found.Depth || f.depth > 8
	if f.depth > 8 {
		c.deep = &levels{greatest: 1<<f.depth - 1}
	}
	if c.AllowTruncated {
		for pix, i := c.image.Planes[0].Pix, 0; i < len(pix); i++ {
			pix[i] = 128
		}
	}
}

// putRow draws a whole row.
func (c *canvas) putRow(raw []byte, y int) { c.put(raw, 0, y, 1, c.width) }

// put draws n pixels of row y, at columns x, x+step and so on.
func (c *canvas) put(raw []byte, x, y, step, n int) {
	c.drawn = true
	f, channels := &c.format, 3
	if c.image.Layout == raster.Grey {
		channels = 1
	}
	samples, out := c.narrow(raw, n*f.samples), c.image.Planes[0].Row(y)[x*channels:]
	if step == 1 && f.samples == channels && f.key == nil && (f.model == grey || f.model == rgb) {
		copy(out, samples)
		return
	}
	c.pixels = reuse.Slice(c.pixels, n)
	f.expand(c.pixels, samples, raw)
	c.flatten(c.pixels)
	if channels == 1 {
		for i, p := range c.pixels {
			out[i*step] = p.G
		}
		return
	}
	for i, p := range c.pixels {
		*(*[3]byte)(out[3*i*step:]) = [3]byte{p.R, p.G, p.B}
	}
}

// narrow returns n samples as bytes.
func (c *canvas) narrow(raw []byte, n int) []byte {
	depth := c.format.depth
	if depth == 8 {
		return raw[:n]
	}
	c.samples = reuse.Slice(c.samples, n)
	if depth > 8 {
		c.narrowDeep(raw)
		return c.samples
	}
	for i := range c.samples {
		bit := i * depth
		c.samples[i] = raw[bit/8] << (bit % 8) >> (8 - depth)
	}
	return c.samples
}

// narrowDeep maps colours through the user's range, if there is one. Otherwise samples lose their low bits.
func (c *canvas) narrowDeep(raw []byte) {
	f, high := &c.format, 0
	if f.littleEndian && f.depth == 16 {
		high = 1
	}
	for pixel := 0; pixel < len(c.samples); pixel += f.samples {
		for channel := range f.samples {
			i := pixel + channel
			bit := i * f.depth
			word := uint16(raw[bit/8+high])<<8 | uint16(raw[bit/8+1-high])
			sample := int(word << (bit % 8) >> (16 - f.depth))
			if c.samples[i] = byte(sample >> (f.depth - 8)); channel < f.model.samples() {
				c.samples[i] = c.level(sample, c.samples[i])
			}
		}
	}
}

// level returns the byte for a deep sample: usual, unless the user gave a range.
func (c *canvas) level(sample int, usual byte) byte {
	r := c.Range
	if r.High == 0 {
		c.deep.add(sample, usual)
		return usual
	}
	c.deep.count++
	if sample < r.Low || sample > r.High {
		c.deep.clipped++
	}
	span := r.High - r.Low
	return byte((510*min(max(sample-r.Low, 0), span) + span) / (2 * span))
}

// flatten lays the pixels on the background, or else notes whether alpha is lost.
func (c *canvas) flatten(pixels []color.NRGBA) {
	for i, p := range pixels {
		if p.A == 255 {
			continue
		}
		b := c.Background
		if b == nil {
			c.found.Alpha = true
			return
		}
		blend := func(over, under byte) byte {
			return byte((uint(over)*uint(p.A) + uint(under)*uint(255-p.A) + 127) / 255)
		}
		pixels[i] = color.NRGBA{R: blend(p.R, b.R), G: blend(p.G, b.G), B: blend(p.B, b.B)}
	}
}

// fill draws one pixel everywhere, for a first frame that does not cover its canvas.
func (c *canvas) fill(pixel ...byte) {
	row := slices.Repeat(pixel, c.width)
	for y := range c.height {
		c.putRow(row, y)
	}
}
