package tensors

import (
	"cmp"
	"errors"
	"image"

	"github.com/rqmf/rqmf/internal/load"
)

// A Transform prepares images as torchvision's Resize, CenterCrop, ToTensor and
// Normalize prepare PIL images. The zero value leaves their size, and scales
// float32 values to lie from 0 to 1.
type Transform struct {
	// Resize, if not zero, is the length that the shorter side is scaled to,
	// with an antialiased bilinear filter.
	Resize int
	// Crop, if not zero, is the side of the central square that is kept. A
	// smaller image is padded with black. With no crop, a batch's images must
	// come out at one size.
	Crop int
	// Mean and Std make each float32 value (x/255 − Mean)/Std, for red, green
	// and blue. A Std of zero means 1.
	Mean, Std [3]float32
	// Random, if set, scales a random box to a square of side Crop, in place of
	// the resize and the central crop.
	Random *RandomCrop
	// AsStored leaves images as they are stored, where otherwise they are first turned upright.
	AsStored bool
}

// A RandomCrop is torchvision's RandomResizedCrop and RandomHorizontalFlip. An
// image's crop depends only on these fields and on its number in the dataset.
type RandomCrop struct {
	Seed, Epoch uint64
	// Scale bounds the box's share of the image's area. Zero means 0.08 to 1.
	Scale [2]float64
	// Ratio bounds the box's width over its height. Zero means 3/4 to 4/3.
	Ratio [2]float64
	// NoFlip leaves all crops unmirrored, where otherwise half are mirrored.
	NoFlip bool
}

// ImageNet returns the transform with which ImageNet models are usually scored:
// resize to 256, crop to 224, and normalise by that dataset's mean and deviation.
func ImageNet() Transform {
	return Transform{Resize: 256, Crop: 224, Mean: [3]float32{0.485, 0.456, 0.406}, Std: [3]float32{0.229, 0.224, 0.225}}
}

func (t Transform) geometry() (load.Transform, error) {
	g := load.Transform{Resize: t.Resize, Size: image.Pt(t.Crop, t.Crop), Upright: !t.AsStored}
	if r := t.Random; r != nil {
		if t.Crop == 0 {
			return g, errors.New("a random crop needs Crop to give its size")
		}
		g.Random = &load.RandomCrop{
			Scale: cmp.Or(r.Scale, [2]float64{0.08, 1}), Ratio: cmp.Or(r.Ratio, [2]float64{3.0 / 4, 4.0 / 3}),
			Seed: r.Seed, Epoch: r.Epoch,
		}
		if !r.NoFlip {
			g.Random.Flip = 0.5
		}
	}
	return g, g.Validate()
}
