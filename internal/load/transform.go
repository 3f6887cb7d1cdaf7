package load

import (
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"math"
	"math/rand/v2"

	"github.com/rqmf/rqmf/internal/base/portable"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// A Transform says which part of each image to give, and at what size.
type Transform struct {
	// Size is that of the result. Zero means that of the whole image, after Resize.
	Size image.Point
	// Resize is torchvision's Resize, which its CenterCrop follows. Zero keeps the size.
	Resize int
	// Random, if set, takes the place of those two steps.
	Random *RandomCrop
}

// A RandomCrop is torchvision's RandomResizedCrop and RandomHorizontalFlip.
type RandomCrop struct {
	// Scale bounds the box's share of the image's area, and Ratio its width over its height.
	Scale, Ratio [2]float64
	// Flip is the chance that the crop is mirrored.
	Flip        float64
	Seed, Epoch uint64
}

// Validate reports settings that describe no crop.
func (t Transform) Validate() error {
	rises := func(r [2]float64) bool { return 0 < r[0] && r[0] <= r[1] && r[1] <= math.MaxFloat32 }
	switch r := t.Random; {
	case min(t.Resize, t.Size.X, t.Size.Y) < 0:
		return errors.New("a transform's Resize and Crop must not be negative")
	case max(t.Resize, t.Size.X, t.Size.Y) > raster.MaxSide:
		return fmt.Errorf("an image cannot be resized or cropped to a side over %d", raster.MaxSide)
	case r == nil:
	case min(t.Size.X, t.Size.Y) == 0:
		return errors.New("a random crop needs a size")
	case !rises(r.Scale) || !rises(r.Ratio):
		return errors.New("scale and ratio must each be two positive numbers, the lesser first")
	case !(0 <= r.Flip && r.Flip <= 1):
		return errors.New("flip is a chance, from 0 to 1")
	}
	return nil
}

// SizeFor returns the size at which an image comes out.
func (t Transform) SizeFor(stored image.Point) image.Point {
	if t.Size == (image.Point{}) {
		return t.resized(stored)
	}
	return t.Size
}

func (t Transform) resized(stored image.Point) image.Point {
	if t.Resize == 0 {
		return stored
	}
	return stored.Mul(t.Resize).Div(min(stored.X, stored.Y))
}

// centre returns the window of the central crop, and where it lies in the
// result. An image that is smaller than the result has a margin.
func (t Transform) centre(stored image.Point) (_ resize.Window, at image.Point) {
	start := func(side, kept int) int {
		if side < kept {
			return (side - kept) / 2
		}
		return int(math.RoundToEven(float64(side-kept) / 2)) // as Python rounds
	}
	resized, size := t.resized(stored), t.SizeFor(stored)
	kept := image.Rectangle{Max: size}.Add(image.Pt(start(resized.X, size.X), start(resized.Y, size.Y)))
	inside := kept.Intersect(image.Rectangle{Max: resized})
	return resize.Window{Box: image.Rectangle{Max: stored}, Size: resized, Keep: inside}, inside.Min.Sub(kept.Min)
}

// dice give each use of chance a stream of its own, so that none depends on which came first.
type dice struct {
	source rand.ChaCha8
	*rand.Rand
}

const (
	forOrder = iota
	forCrop
)

func (d *dice) start(seed, epoch, purpose, number uint64) {
	var key [32]byte
	for i, part := range [...]uint64{seed, epoch, purpose, number} {
		binary.LittleEndian.PutUint64(key[8*i:], part)
	}
	if d.source.Seed(key); d.Rand == nil {
		d.Rand = rand.New(&d.source)
	}
}

func (d *dice) between(low, high float64) float64 { return low + float64(d.Float64()*(high-low)) }

// Order returns the numbers from 0 to n-1 in the random order of an epoch.
func Order(n int, seed, epoch uint64) []int {
	var d dice
	d.start(seed, epoch, forOrder, 0)
	return d.Perm(n)
}

// window draws the crop of the image that has the given number in the epoch.
func (r *RandomCrop) window(d *dice, number uint64, stored, size image.Point) resize.Window {
	d.start(r.Seed, r.Epoch, forCrop, number)
	flip := d.Float64() < r.Flip
	return resize.Window{Box: r.box(d, stored), Size: size, Keep: image.Rectangle{Max: size}, Flip: flip}
}

func (r *RandomCrop) box(d *dice, stored image.Point) image.Rectangle {
	const attempts = 10
	width, height := float64(stored.X), float64(stored.Y)
	for range attempts {
		area := width * height * d.between(r.Scale[0], r.Scale[1])
		ratio := portable.Exp2(d.between(portable.Log2(r.Ratio[0]), portable.Log2(r.Ratio[1])))
		w, h := math.RoundToEven(math.Sqrt(area*ratio)), math.RoundToEven(math.Sqrt(area/ratio))
		if 0 < w && w <= width && 0 < h && h <= height {
			size := image.Pt(int(w), int(h))
			return image.Rectangle{Max: size}.Add(image.Pt(d.IntN(stored.X-size.X+1), d.IntN(stored.Y-size.Y+1)))
		}
	}
	// Nothing fitted, so take the largest central box of an allowed ratio.
	size := stored
	if width/height < r.Ratio[0] {
		size.Y = max(int(math.RoundToEven(width/r.Ratio[0])), 1)
	} else if width/height > r.Ratio[1] {
		size.X = max(int(math.RoundToEven(height*r.Ratio[1])), 1)
	}
	return image.Rectangle{Max: size}.Add(stored.Sub(size).Div(2))
}
