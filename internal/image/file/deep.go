package imagefile

import (
	"encoding/binary"
	"math"
)

// Doubts are signs that a picture is a poor likeness of its file.
type Doubts struct {
	// Narrow, unless it is zero, is the range of deep values that the picture shows badly:
	// they use a small part of what their format allows, or are floats outside 0 to 1.
	Narrow Range
	// Clipped says that nearly all deep values lie outside Options.Range.
	Clipped bool
	// Mask says that the image looks like a map of classes, in which every value matters.
	Mask bool
}

func (c *canvas) doubts() (d Doubts) {
	if d.Mask = c.runs.likeMask(); c.deep != nil && !c.runs.likeClasses() {
		d.Narrow, d.Clipped = c.deep.misfit(), c.Range != Range{} && 20*c.deep.clipped > 19*c.deep.count
	}
	return d
}

// Misfit returns a file's [Doubts.Narrow], and whether it has deep values that are no class numbers. Any other file is hardly read.
func Misfit(data []byte, o Options) (_ Range, deep bool) {
	defer recoverAs(new(error))
	if h, err := open(data); err != nil || !h.deep {
		return Range{}, false
	}
	c := canvas{Options: o}
	if err := c.draw(data); err != nil || c.runs.likeClasses() {
		return Range{}, false
	}
	defer c.image.Release()
	return c.doubts().Narrow, true
}

// floatUnit is what the float 1 is read as.
const floatUnit = 1 << 16

// levels maps deep values to bytes, and keeps their histogram.
type levels struct {
	format *pixelFormat
	// allowed is what the format can hold, and shown what is mapped to 0 to 255.
	allowed, shown Range
	chosen         bool // by the user

	count, clipped int
	// bins go by a value's place in what is allowed. The first has only the least, and the last only the greatest.
	bins [1 + 256 + 1]struct {
		Range
		count int
	}
}

func newLevels(f *pixelFormat, chosen Range) *levels {
	l, unit := &levels{format: f, chosen: chosen != Range{}}, 1
	switch {
	case f.number == float:
		l.allowed, unit = Range{0, floatUnit}, floatUnit
	case f.number == signed:
		l.allowed = Range{-1 << (f.depth - 1), 1<<(f.depth-1) - 1}
	case f.greatest != 0:
		l.allowed.High = f.greatest
	default:
		l.allowed.High = 1<<f.depth - 1
	}
	if l.shown = l.allowed; l.chosen {
		l.shown = Range{unit * chosen.Low, unit * chosen.High}
	}
	return l
}

// scale maps r to 0 to 255, and clips what lies outside.
func scale(value int, r Range) byte {
	span := r.High - r.Low
	return byte((510*min(max(value-r.Low, 0), span) + span) / (2 * span))
}

// bits returns value i of a deep row as it is stored.
func (f *pixelFormat) bits(raw []byte, i int) uint64 {
	switch at := i * f.depth / 8; {
	case f.depth == 12:
		return uint64(binary.BigEndian.Uint16(raw[at:]) << (i % 2 * 4) >> 4)
	case f.depth == 16 && f.littleEndian:
		return uint64(binary.LittleEndian.Uint16(raw[at:]))
	case f.depth == 16:
		return uint64(binary.BigEndian.Uint16(raw[at:]))
	default:
		return field{raw, f.depth / 8, f.littleEndian}.bits(i)
	}
}

func (f *pixelFormat) float(bits uint64) float64 {
	if f.depth == 32 {
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// value returns value i of a deep row. A float that is no number, or a huge one, stands for no data.
func (f *pixelFormat) value(raw []byte, i int) (value int, isData bool) {
	switch bits := f.bits(raw, i); f.number {
	case signed:
		return int(int64(bits<<(64-f.depth)) >> (64 - f.depth)), true
	case float:
		if v := f.float(bits); math.Abs(v) < 1<<31 {
			return int(v * floatUnit), true
		}
		return 0, false
	default:
		return int(bits), true
	}
}

// narrow sets a byte for each value of a row. Alpha never goes through the user's range.
func (l *levels) narrow(dst, raw []byte) {
	f, colours := l.format, l.format.model.samples()
	keepsHighBits := f.number != float && f.greatest == 0
	for pixel := 0; pixel < len(dst); pixel += f.samples {
		for channel := range f.samples - f.ignored() {
			value, isData := f.value(raw, pixel+channel)
			usual := byte((value - l.allowed.Low) >> (f.depth - 8))
			if !keepsHighBits {
				usual = scale(value, l.allowed)
			}
			if dst[pixel+channel] = usual; channel < colours && isData {
				if l.add(value, usual); l.chosen {
					dst[pixel+channel] = scale(value, l.shown)
				}
			}
		}
	}
}

func (l *levels) add(value int, usual byte) {
	bin := &l.bins[1+int(usual)]
	if value <= l.allowed.Low {
		bin = &l.bins[0]
	} else if value >= l.allowed.High {
		bin = &l.bins[len(l.bins)-1]
	}
	if bin.count == 0 {
		bin.Range = Range{value, value}
	}
	bin.Range = Range{min(bin.Low, value), max(bin.High, value)}
	bin.count++
	l.count++
	if value < l.shown.Low || value > l.shown.High {
		l.clipped++
	}
}

// misfit returns the range in use if it leaves at most 64 levels. Where all values do not,
// it looks past the two ends, which often stand for no data, and past a few hot pixels.
// Floats misfit if over a twentieth of them are clipped.
func (l *levels) misfit() Range {
	if l.chosen {
		return Range{}
	}
	if l.format.number == float {
		if all := l.used(0, 0); 20*l.clipped > l.count {
			low := int(math.Floor(float64(all.Low) / floatUnit))
			return Range{low, max(int(math.Ceil(float64(all.High)/floatUnit)), low+1)}
		}
		return Range{}
	}
	for _, r := range []Range{l.used(0, 0), l.used(1, l.count/1000)} {
		if span := r.High - r.Low; span > 0 && span <= (l.allowed.High-l.allowed.Low)/4 {
			return r
		}
	}
	return Range{}
}

// used leaves out some bins at each end, and then those that hold no more than the given outliers.
func (l *levels) used(ends, outliers int) Range {
	low, high := ends, len(l.bins)-1-ends
	for seen := l.bins[low].count; seen <= outliers && low < high; seen += l.bins[low].count {
		low++
	}
	for seen := l.bins[high].count; seen <= outliers && low < high; seen += l.bins[high].count {
		high--
	}
	return Range{l.bins[low].Low, l.bins[high].High}
}
