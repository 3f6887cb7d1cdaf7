package load

import (
	"image"

	"github.com/rqmf/rqmf/internal/load/steps"
)

// A Transform is shorthand for the usual steps of training and of evaluation.
type Transform struct {
	// Size is that of the result. Zero means that of the whole image, after Resize.
	Size image.Point
	// Resize is torchvision's Resize, which its CenterCrop follows. Zero keeps the size.
	Resize int
	// Random, if set, takes the place of those two steps.
	Random *RandomCrop
	// Upright first turns the image as its orientation says.
	Upright bool
}

// A RandomCrop is torchvision's RandomResizedCrop and RandomHorizontalFlip.
type RandomCrop struct {
	// Scale bounds the box's share of the image's area, and Ratio its width over its height.
	Scale, Ratio [2]float64
	// Flip is the chance that the crop is mirrored.
	Flip        float64
	Seed, Epoch uint64
}

// Recipe spells the transform out.
func (t Transform) Recipe(f Format) *Recipe {
	r := &Recipe{Upright: t.Upright}
	var all []steps.Step
	if c := t.Random; c != nil {
		r.Seed, r.Epoch = c.Seed, c.Epoch
		all = []steps.Step{{Kind: steps.ResizedCrop, Size: t.Size, Scale: c.Scale, Ratio: c.Ratio}, {Kind: steps.Mirror, Chance: c.Flip}}
	}
	if t.Random == nil && t.Resize != 0 {
		all = append(all, steps.Step{Kind: steps.Resize, Short: t.Resize})
	}
	if t.Random == nil && t.Size != (image.Point{}) {
		all = append(all, steps.Step{Kind: steps.CentreCrop, Size: t.Size})
	}
	r.Views = []View{{all, f}}
	return r
}

// Validate reports settings that describe no crop.
func (t Transform) Validate() error { return t.Recipe(Format{Type: Uint8}).Validate() }

// SizeFor returns the size at which an image comes out. With Upright, give it the upright size.
func (t Transform) SizeFor(stored image.Point) image.Point {
	switch {
	case t.Size != image.Point{}:
		return t.Size
	case t.Resize == 0:
		return stored
	}
	return stored.Mul(t.Resize).Div(min(stored.X, stored.Y))
}

// Order returns the numbers from 0 to n-1 in the random order of an epoch.
func Order(n int, seed, epoch uint64) []int { return steps.Order(n, seed, epoch) }
