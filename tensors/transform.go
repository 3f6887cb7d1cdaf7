package tensors

import (
	"cmp"
	"image"
	"math"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// A Transform prepares images as torchvision's Resize, CenterCrop, ToTensor and
// Normalize prepare PIL images. The zero value leaves their size, and scales
// float32 samples to lie from 0 to 1.
type Transform struct {
	// Resize, if not zero, is the length that the shorter side is scaled to,
	// with an antialiased bilinear filter.
	Resize int
	// Crop, if not zero, is the side of the central square that is kept. A
	// smaller image is padded with black. With no crop, a batch's images must
	// come out at one size.
	Crop int
	// Mean and Std make each float32 sample (x/255 − Mean)/Std, for red, green
	// and blue. A Std of zero means 1.
	Mean, Std [3]float32
}

// ImageNet returns the transform with which ImageNet models are usually scored:
// resize to 256, crop to 224, and normalise by that dataset's mean and deviation.
func ImageNet() Transform {
	return Transform{Resize: 256, Crop: 224, Mean: [3]float32{0.485, 0.456, 0.406}, Std: [3]float32{0.229, 0.224, 0.225}}
}

// resized returns the size of an image before the crop.
func (t Transform) resized(width, height int) image.Point {
	if t.Resize == 0 {
		return image.Pt(width, height)
	}
	short := min(width, height)
	return image.Pt(width*t.Resize/short, height*t.Resize/short)
}

// window returns the part of the resized image that is kept. It may reach outside.
func (t Transform) window(size image.Point) image.Rectangle {
	if t.Crop == 0 {
		return image.Rectangle{Max: size}
	}
	start := func(side int) int {
		if side < t.Crop {
			return (side - t.Crop) / 2
		}
		return int(math.RoundToEven(float64(side-t.Crop) / 2)) // as Python rounds
	}
	return image.Rect(0, 0, t.Crop, t.Crop).Add(image.Pt(start(size.X), start(size.Y)))
}

// apply returns the resized and cropped image, packed, in buffer's memory if it fits.
func (t Transform) apply(buffer []byte, img codec.Pixels) []byte {
	channels := channelsOf(img)
	size := t.resized(img.Width, img.Height)
	window := t.window(size)
	inside := window.Intersect(image.Rectangle{Max: size})
	stride, margin := window.Dx()*channels, inside.Min.Sub(window.Min)

	buffer = reuse.Zeroed(buffer, stride*window.Dy())
	src := raster.Plane{Pix: img.Pix, Width: img.Width, Height: img.Height, Stride: img.Width * channels}
	dst := raster.Plane{Pix: buffer[margin.Y*stride+margin.X*channels:], Width: inside.Dx(), Height: inside.Dy(), Stride: stride}
	if size != image.Pt(img.Width, img.Height) {
		resize.Bilinear.Crop(dst, src, channels, size, inside.Min)
		return buffer
	}
	for y := range dst.Height {
		copy(dst.Row(y)[:dst.Width*channels], src.Row(inside.Min.Y + y)[inside.Min.X*channels:])
	}
	return buffer
}

func channelsOf(img codec.Pixels) int {
	if img.Grey {
		return 1
	}
	return 3
}

// levels holds what each value of red, green and blue becomes.
type levels[T uint8 | float32] [3][256]T

func plainLevels() *levels[uint8] {
	var l levels[uint8]
	for c := range l {
		for v := range l[c] {
			l[c][v] = uint8(v)
		}
	}
	return &l
}

func (t Transform) normalisedLevels() *levels[float32] {
	var l levels[float32]
	for c := range l {
		for v := range l[c] {
			l[c][v] = (float32(v)/255 - t.Mean[c]) / cmp.Or(t.Std[c], 1)
		}
	}
	return &l
}

// spread writes packed pixels to dst as three planes. Grey goes to all three.
func (l *levels[T]) spread(dst []T, packed []byte, channels int) {
	area := len(dst) / len(l)
	for c := range l {
		table, plane, samples := &l[c], dst[c*area:][:area], packed[c%channels:]
		for i := range plane {
			plane[i] = table[samples[i*channels]]
		}
	}
}
