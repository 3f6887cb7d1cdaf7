package imagefile

import "github.com/rqmf/rqmf/internal/image/raster"

// Doubts are signs that compressing an image as it was read will ruin it.
type Doubts struct {
	// Narrow, unless it is zero, is the small part of their range that deep samples use.
	Narrow Range
	// Mask says that the image looks like a map of classes, in which every value matters.
	Mask bool
}

func (c *canvas) doubts() (d Doubts) {
	if !c.drawn {
		return d // a JPEG, which is lossy and shallow already
	}
	// A quarter of the range leaves 64 levels.
	if span := c.used.High - c.used.Low; span > 0 && span <= c.greatest/4 {
		d.Narrow = c.used
	}
	d.Mask = looksLikeMask(c.image)
	return d
}

// looksLikeMask reports whether a Grey or RGB image is wide areas of a few values. A photo fails within a row.
func looksLikeMask(img *raster.Image) bool {
	const leastSide, mostValues, leastMeanRun = 64, 64, 12
	if min(img.Width, img.Height) < leastSide {
		return false
	}
	size := 1
	if img.Layout == raster.RGB {
		size = 3
	}
	values, runs := map[[3]byte]bool{}, 0
	for y := range img.Height {
		row := img.Planes[0].Row(y)[:size*img.Width]
		for x := 0; x < len(row); x += size {
			if x > 0 && row[x] == row[x-size] && row[x+size/2] == row[x-size+size/2] && row[x+size-1] == row[x-1] {
				continue
			}
			values[[3]byte{row[x], row[x+size/2], row[x+size-1]}] = true
			if runs++; len(values) > mostValues || runs > img.Width*img.Height/leastMeanRun {
				return false
			}
		}
	}
	return len(values) > 1
}
