// Package steps describes a transform as a tree of steps, and draws from it
// the plain list of operations that one image undergoes. It touches no pixels.
//
// The Python package reads torchvision's and timm's objects into such a tree.
package steps

import (
	"errors"
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load/picture"
)

// A Kind names what a step or an operation does.
type Kind string

// These hold other steps.
const (
	All    Kind = "all"    // runs Steps in turn
	Maybe  Kind = "maybe"  // does so with the given Chance
	Choose Kind = "choose" // runs Count of Steps, drawn by Weights, and if Distinct none twice
)

// These move pixels. What they uncover is filled as their Border says.
const (
	Resize      Kind = "resize"      // to Size, or until the shorter side is Short and the longer at most Long
	ResizedCrop Kind = "resizedCrop" // a box of the given Scale and Ratio, resized to Size
	CentreCrop  Kind = "centreCrop"  // to Size
	RandomCrop  Kind = "randomCrop"  // to Size, which with Grow may exceed the image's
	Pad         Kind = "pad"         // by Margins
	Mirror      Kind = "mirror"      // left to right, with the given Chance
	Flip        Kind = "flip"        // top to bottom
	Rotate      Kind = "rotate"      // by Amount degrees about Centre; with Grow, no corner is cut
	Affine      Kind = "affine"      // the same clockwise, with Zoom, Shear and Shift
	ShearX      Kind = "shearX"      // by Amount pixels a row
	ShearY      Kind = "shearY"
	ShiftX      Kind = "shiftX" // by Amount pixels
	ShiftY      Kind = "shiftY"

	// All of those become operations of these two kinds, and of Resize and Mirror.
	Frame Kind = "frame"
	Warp  Kind = "warp"
)

// These change values, by Amount.
const (
	Brightness   Kind = "brightness"
	Contrast     Kind = "contrast"
	Saturation   Kind = "saturation"
	Sharpness    Kind = "sharpness"
	Hue          Kind = "hue"       // through Pillow's 8-bit HSV
	SmoothHue    Kind = "smoothHue" // through the floats that torchvision takes for tensors
	Posterise    Kind = "posterise"
	Solarise     Kind = "solarise"
	Lift         Kind = "lift" // adds to the values under 128
	Invert       Kind = "invert"
	Equalise     Kind = "equalise"
	AutoContrast Kind = "autoContrast"
	Blur         Kind = "blur"    // Gaussian, with Size taps
	BoxBlur      Kind = "boxBlur" // Pillow's stand-in for it
	// Erase paints a box of the given Scale and Ratio. It comes after all other kinds, as it paints the final values.
	Erase Kind = "erase"
)

var kinds = []Kind{
	All, Maybe, Choose, Resize, ResizedCrop, CentreCrop, RandomCrop, Pad, Mirror, Flip, Rotate, Affine, ShearX, ShearY, ShiftX, ShiftY,
	Brightness, Contrast, Saturation, Sharpness, Hue, SmoothHue, Posterise, Solarise, Lift, Invert, Equalise, AutoContrast, Blur, BoxBlur, Erase,
}

// A Step has the fields that its kind names.
type Step struct {
	Kind Kind

	Steps    []Step
	Chance   float64
	Count    int
	Weights  []float64
	Distinct bool

	Size        image.Point
	Short, Long int
	// Scale bounds a box's share of the image's area, and Ratio its width over its height.
	Scale, Ratio [2]float64
	Margins      [4]int // left, top, right and bottom
	Grow         bool
	Centre       *[2]float64 // if not the image's
	// Filters are drawn from evenly.
	Filters []picture.Filter
	// DownFirst orders a resize's passes as Pillow 13 does, where the order can show as more than a level.
	DownFirst bool
	Border    Border

	Amount, Zoom Amount
	Shear, Shift [2]Amount
	Paint        Paint
}

// A Border says what lies outside an image.
type Border struct {
	picture.Border
	MaskFill uint32
}

// Paint gives each erased value as Value plus Noise times a standard normal number.
type Paint struct {
	Value, Noise [3]float32
	EachPixel    bool // has a number of its own, where otherwise each channel has one
}

// An Op is a step with nothing left to chance.
type Op struct {
	Kind Kind
	// From and To are the image's sizes before and after.
	From, To image.Point
	// Box is what a Frame shows, which may reach outside the image, or what is erased.
	Box image.Rectangle
	// Matrix is zero if no pixel moves.
	Matrix picture.Matrix
	Filter picture.Filter
	Amount float64
	Seed   uint64 // of the noise
	Step   *Step
}

// Moves reports whether the operation moves pixels.
func (op *Op) Moves() bool { return op.Matrix != picture.Matrix{} }

// Validate reports steps that cannot be drawn from.
func Validate(all []Step) error {
	for i := range all {
		if err := all[i].validate(); err != nil {
			return err
		}
		if err := Validate(all[i].Steps); err != nil {
			return err
		}
	}
	return nil
}

func (s *Step) validate() error {
	rises := func(r [2]float64) bool { return 0 <= r[0] && r[0] <= r[1] && r[1] <= math.MaxFloat32 }
	switch {
	case !slices.Contains(kinds, s.Kind):
		return fmt.Errorf("this rqmf does not know the step %q", s.Kind)
	case min(s.Size.X, s.Size.Y, s.Short, s.Long) < 0:
		return errors.New("a transform's Resize and Crop must not be negative")
	case max(s.Size.X, s.Size.Y, s.Short, s.Long) > raster.MaxSide:
		return fmt.Errorf("an image cannot be resized or cropped to a side over %d", raster.MaxSide)
	case (s.Kind == ResizedCrop || s.Kind == Erase) && !(rises(s.Scale) && rises(s.Ratio) && s.Ratio[0] > 0):
		return errors.New("scale and ratio must each be two positive numbers, the lesser first")
	case !(0 <= s.Chance && s.Chance <= 1):
		return errors.New("a chance must be from 0 to 1")
	case s.Kind == Choose && (len(s.Steps) == 0 || len(s.Weights) != len(s.Steps) || s.Distinct && s.Count > len(s.Steps)):
		return errors.New("a choice needs enough steps, and a weight for each")
	}
	return nil
}
