package imagefile

import "github.com/rqmf/rqmf/internal/image/raster"

// Doubts are signs that compressing an image as it was read will ruin it.
type Doubts struct {
	// Narrow, unless it is zero, is the small part of their range that deep samples use.
	Narrow Range
	// Clipped says that nearly all deep samples lie outside Options.Range.
	Clipped bool
	// Mask says that the image looks like a map of classes, in which every value matters.
	Mask bool
}

func (c *canvas) doubts() (d Doubts) {
	if !c.drawn {
		return d // a JPEG, which is lossy and shallow already
	}
	if c.deep != nil {
		d.Narrow, d.Clipped = c.deep.narrow(), 20*c.deep.clipped > 19*c.deep.count
	}
	d.Mask = d == Doubts{} && looksLikeMask(c.image)
	return d
}

// levels is a histogram of deep samples.
type levels struct {
	greatest       int // that the format allows
	count, clipped int
	// bins go by a sample's byte. The first has only 0, and the last only the greatest sample.
	bins [1 + 256 + 1]struct {
		Range
		count int
	}
}

func (l *levels) add(sample int, shallow byte) {
	bin := &l.bins[1+int(shallow)]
	if sample == 0 {
		bin = &l.bins[0]
	} else if sample >= l.greatest {
		bin = &l.bins[len(l.bins)-1]
	}
	if bin.count == 0 {
		bin.Low = sample
	}
	bin.Range = Range{min(bin.Low, sample), max(bin.High, sample)}
	bin.count++
	l.count++
}

// narrow returns the range in use if it leaves at most 64 levels. Where all samples do not,
// it looks past the two ends, which often stand for no data, and past a few hot pixels.
func (l *levels) narrow() Range {
	for _, r := range []Range{l.used(0, 0), l.used(1, l.count/1000)} {
		if span := r.High - r.Low; span > 0 && span <= l.greatest/4 {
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

// looksLikeMask reports whether a Grey or RGB image is wide areas of a few values. A photo fails within a row.
// A small image may be an icon, unless it is nearly black as class numbers are. Thin lines on white are a drawing.
func looksLikeMask(img *raster.Image) bool {
	const smallSide, mostValues, leastMeanRun, widestLine = 64, 64, 12, 8
	small := min(img.Width, img.Height) < smallSide
	size, mostRuns := 1, img.Width*img.Height/leastMeanRun
	if img.Layout == raster.RGB {
		size = 3
	}
	if small {
		mostRuns *= 2
	}
	values, white := map[[3]byte]bool{}, [3]byte{255, 255, 255}
	var runs, inkRuns, ink int
	for y := range img.Height {
		row := img.Planes[0].Row(y)[:size*img.Width]
		var latest [3]byte
		for x := 0; x < len(row); x += size {
			value := [3]byte{row[x], row[x+size/2], row[x+size-1]}
			if value != white {
				ink++
			}
			if x > 0 && value == latest {
				continue
			}
			if latest, values[value] = value, true; value != white {
				inkRuns++
			}
			if runs++; len(values) > mostValues || runs > mostRuns || small && max(value[0], value[1], value[2]) >= mostValues {
				return false
			}
		}
	}
	return len(values) > 1 && (2*ink > img.Width*img.Height || ink > widestLine*inkRuns)
}
