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
	alpha       *raster.Image // nil while all is opaque
	orientation int
	turn        int // an orientation to apply to the pixels
	found       Findings
	drawn       bool    // some row is
	deep        *levels // of values of over 8 bits
	runs        runs
	exact       *Exact // if set, it gets the values as they are stored, and there is no image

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
	layout := raster.RGB
	if f.model == grey || f.model == indexed && !slices.ContainsFunc(f.palette[:], func(p color.NRGBA) bool { return p.R != p.G || p.G != p.B }) {
		layout = raster.Grey
	}
	c.format = f
	if c.exact != nil && f.model <= rgb { // no picture is needed
		c.exact.start(c)
		return
	}
	c.image, c.exact = raster.New(c.width, c.height, layout), nil
	c.found.Bands = c.found.Bands || f.ignored() > 0 || f.model == cmyk
	if f.depth > 8 {
		c.found.Depth, c.deep = true, newLevels(&f, c.Range)
	}
	if c.AllowTruncated {
		fill(c.image, 128)
	}
}

// putRow draws a whole row.
func (c *canvas) putRow(raw []byte, y int) { c.put(raw, 0, y, 1, c.width) }

// put draws n pixels of row y, at columns x, x+step and so on.
func (c *canvas) put(raw []byte, x, y, step, n int) {
	if c.drawn = true; c.exact != nil {
		c.exact.put(c, raw, y*c.width+x, step, n)
		return
	}
	f, channels := &c.format, 3
	if c.image.Layout == raster.Grey {
		channels = 1
	}
	samples, out := c.narrow(raw, n*f.samples), c.image.Planes[0].Row(y)[x*channels:]
	stored := samples
	if f.depth >= 16 {
		stored = raw[:f.rowBytes(n)]
	}
	if step == 1 {
		c.runs.add(stored, len(stored)/n, c.width*c.height)
	}
	if step == 1 && f.samples == channels && f.key == nil && (f.model == grey || f.model == rgb) {
		copy(out, samples)
		return
	}
	c.pixels = reuse.Slice(c.pixels, n)
	f.expand(c.pixels, samples, raw)
	c.putAlpha(x, y, step)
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

// narrow returns n values as bytes.
func (c *canvas) narrow(raw []byte, n int) []byte {
	depth := c.format.depth
	if depth == 8 {
		return raw[:n]
	}
	c.samples = reuse.Slice(c.samples, n)
	if depth > 8 {
		c.deep.narrow(c.samples, raw)
		return c.samples
	}
	for i := range c.samples {
		bit := i * depth
		c.samples[i] = raw[bit/8] << (bit % 8) >> (8 - depth)
	}
	return c.samples
}

// fill draws one pixel everywhere, for a first frame that does not cover its canvas.
func (c *canvas) fill(pixel ...byte) {
	row := slices.Repeat(pixel, c.width)
	for y := range c.height {
		c.putRow(row, y)
	}
}
