package resize

import (
	"image"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// A Goal is what a picture is about to be given to: [ShortSide] and then [MaxSide], each unless it is zero.
// A reader that knows it can spare the detail that they would remove.
type Goal struct {
	ShortSide, MaxSide int
	Layout             raster.Layout
}

// A Step is one shrinking of a picture.
type Step struct {
	To      image.Point
	Lanczos bool // or else bilinear
}

// FirstStep returns the first thing that happens to a picture. It keeps its size if it fits.
func (g Goal) FirstStep(size image.Point) Step {
	if to := ShortSideSize(size, g.ShortSide); to != size {
		return Step{To: to}
	}
	return Step{To: MaxSideSize(size, g.MaxSide), Lanczos: true}
}
