package imagefile

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	fewValues = 64
	// A mask of few values has runs of at least this mean length. One of any number has shorter, but no soft edges.
	leastRunOfFew, leastCrispRun = 12, 4
	// A smaller image in colour is an icon.
	leastColourArea = 32 * 32
	// No photo has as few values as this, so they need lie in no runs.
	veryFewValues = 32
)

// runs counts the runs of equal pixels in a file's rows, as they are stored. A photo is soon given up.
type runs struct {
	pixels, count, singles int
	values                 []string // up to one more than few
	hopeless               bool
}

// add takes a row of pixels of size bytes, from an image of the given area.
func (r *runs) add(row []byte, size, area int) {
	if r.hopeless || size == 3 && area < leastColourArea {
		return
	}
	r.pixels += len(row) / size
	for len(row) > 0 {
		end := size
		for end < len(row) && row[end] == row[end-size] {
			end++
		}
		end -= end % size
		if r.count++; end == size {
			r.singles++
		}
		if value := row[:size]; len(r.values) <= fewValues && !slices.ContainsFunc(r.values, func(v string) bool { return v == string(value) }) {
			r.values = append(r.values, string(value))
		}
		row = row[end:]
	}
	r.hopeless = len(r.values) > fewValues && 4*leastCrispRun*r.singles > area || len(r.values) > veryFewValues && leastCrispRun*r.count > area
}

// likeClasses reports whether there are few values in long runs, or very few that each come often.
func (r *runs) likeClasses() bool {
	n := len(r.values)
	return !r.hopeless && n > 0 && (n <= fewValues && r.pixels >= leastRunOfFew*r.count || n <= veryFewValues && r.pixels >= 2*leastRunOfFew*n)
}

func (r *runs) likeMask() bool {
	return r.likeClasses() || !r.hopeless && r.count > 0 && 4*r.singles <= r.count && r.pixels >= leastCrispRun*r.count
}

// IsMap reports whether a file looks like a mask or a depth map, in which every value matters.
// One flat colour may be either, and does not count.
func IsMap(data []byte) bool {
	defer recoverAs(new(error))
	c := canvas{Options: Options{Want: raster.RGB}}
	if isJPEG(data) || c.draw(data) != nil {
		return false
	}
	defer c.image.Release()
	isGrey := c.image.Layout == raster.Grey
	return c.runs.likeMask() && (len(c.runs.values) > 1 || isGrey) || c.found.Depth && isGrey
}

// Exact is a file's own values, such as a palette's numbers, in rows without gaps. Alpha is left out.
type Exact struct {
	Pix           []byte
	Width, Height int
	// Channels is 1 or 3, and Depth the bytes in a value: 1, 2 or 4, with the lowest first.
	Channels, Depth int
	// Signed and Float say how to read values of several bytes.
	Signed, Float bool
	// Orientation is the turn, as in EXIF, that would make the values upright.
	Orientation int
}

// Values reads a mask or a depth map, into dst's memory if that is large enough. A maxPixels of zero is the default.
func Values(dst, data []byte, maxPixels int64) (e Exact, err error) {
	defer recoverAs(&err)
	e.Pix = dst
	c := canvas{Options: Options{Want: raster.RGB, MaxPixels: maxPixels}, exact: &e}
	if err := c.draw(data); err != nil {
		return Exact{}, err
	}
	if c.image != nil { // the file's colours are all that it has
		defer c.image.Release()
		e = Exact{Pix: c.image.Pack(dst[:0]), Width: c.width, Height: c.height, Depth: 1}
		e.Channels = len(e.Pix) / (e.Width * e.Height)
	}
	e.Pix, e.Width, e.Height = raster.Upright(nil, e.Pix, e.Width, e.Height, e.Channels*e.Depth, c.turn)
	e.Orientation = c.orientation
	return e, nil
}

func (e *Exact) start(c *canvas) {
	f := &c.format
	*e = Exact{
		Pix: e.Pix, Width: c.width, Height: c.height, Channels: f.model.samples(), Depth: min((f.depth+7)/8, 4),
		Signed: f.number == signed, Float: f.number == float,
	}
	e.Pix = reuse.Zeroed(e.Pix, e.Width*e.Height*e.Channels*e.Depth)
}

// put sets n pixels, step apart from the given one on, from a row as it is stored.
func (e *Exact) put(c *canvas, raw []byte, first, step, n int) {
	f := &c.format
	var shallow []byte
	if e.Depth == 1 {
		if shallow = c.narrow(raw, n*f.samples); step == 1 && f.samples == e.Channels {
			copy(e.Pix[first*e.Channels:], shallow)
			return
		}
	}
	for i := range n {
		for channel := range e.Channels {
			dst, at := e.Pix[((first+i*step)*e.Channels+channel)*e.Depth:], i*f.samples+channel
			switch {
			case e.Depth == 1:
				dst[0] = shallow[at]
			case e.Depth == 2:
				binary.LittleEndian.PutUint16(dst, uint16(f.bits(raw, at)))
			case e.Float:
				binary.LittleEndian.PutUint32(dst, math.Float32bits(float32(f.float(f.bits(raw, at)))))
			default:
				binary.LittleEndian.PutUint32(dst, uint32(f.bits(raw, at)))
			}
		}
	}
}
