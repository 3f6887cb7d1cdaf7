package resize

import (
	"image"
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// ShortSideSize returns the size that torchvision's Resize(n) gives an image,
// except that it never enlarges. An n of zero leaves the size alone.
func ShortSideSize(size image.Point, n int) image.Point {
	short := min(size.X, size.Y)
	if n <= 0 || short <= n {
		return size
	}
	shrunk := func(side int) int { return int(int64(side) * int64(n) / int64(short)) }
	return image.Pt(shrunk(size.X), shrunk(size.Y))
}

// ShortSide shrinks img to [ShortSideSize] with the antialiased bilinear filter, and
// returns a new image, which is grey or has the layout. If img fits, it returns img itself.
//
// It filters full-size Y, Cb and Cr, which is a third less work than red, green and
// blue when chroma is to be halved, and spares a JPEG two changes of colour space.
func ShortSide(img *raster.Image, n int, layout raster.Layout) *raster.Image {
	size := ShortSideSize(image.Pt(img.Width, img.Height), n)
	if size.X == img.Width && size.Y == img.Height {
		return img
	}
	src := img.Convert(raster.YCbCr444)
	if src != img {
		defer src.Release()
	}
	filtered := src.Layout
	if filtered != raster.Grey && layout == raster.YCbCr420 {
		filtered = layout
	}
	dst := raster.New(size.X, size.Y, filtered)
	dst.Orientation, dst.Pooled = img.Orientation, filtered == raster.YCbCr420

	s := shrinkers.Get().(*shrinker)
	defer shrinkers.Put(s)
	for i, plane := range src.Planes {
		if halved := dst.Pooled && i == 1; i == 0 || halved {
			s.down.Set(img.Height, size.Y, halved)
			s.across.Set(img.Width, size.X, halved)
		}
		s.shrink(dst.Planes[i], plane)
	}
	result := dst.Convert(layout)
	if result != dst {
		dst.Release()
	}
	return result
}

type shrinker struct{ down, across ShrinkTaps }

var shrinkers = sync.Pool{New: func() any { return new(shrinker) }}

// shrink filters down and then across. Vector code is good at mixing rows, so
// the second pass works on the transpose.
func (s *shrinker) shrink(dst, src raster.Plane) {
	low, turned := raster.New(src.Width, dst.Height, raster.Grey), raster.New(dst.Height, src.Width, raster.Grey)
	defer low.Release()
	defer turned.Release()
	mixRows(low.Planes[0], src, &s.down)
	transposePlane(turned.Planes[0], low.Planes[0])
	narrow := raster.New(dst.Height, dst.Width, raster.Grey)
	defer narrow.Release()
	mixRows(narrow.Planes[0], turned.Planes[0], &s.across)
	transposePlane(dst, narrow.Planes[0])
}

// ShrinkBits is the number of fraction bits in the weights of [ShrinkTaps].
const ShrinkBits = 14

// ShrinkTaps are the filter along one direction. New value i is the sum of
// Weights[i*Count+t] times old value First[i]+t, rounded to the nearest byte.
type ShrinkTaps struct {
	Count   int
	First   []int32
	Weights []int16
}

// Set works out the taps that take size values to newSize, which is no more. If halved,
// they give the mean of each two new values, with an odd last one standing alone.
// All of it is integer arithmetic, so every processor gets the same weights.
func (t *ShrinkTaps) Set(size, newSize int, halved bool) {
	each := 1
	if halved {
		each = 2
	}
	// New value i is centred on (2i+1)*old and old value x on (2x+1)*fresh,
	// and the triangle reaches 2*old each way.
	old, fresh, n := int64(size), int64(newSize), (newSize+each-1)/each
	reach := int((int64(each+1)*old + fresh - 1) / fresh)
	t.Count = min(reach+reach%2, size) // even where it can be, for the kernel
	t.First, t.Weights = reuse.Slice(t.First, n), reuse.Slice(t.Weights, n*t.Count)
	clear(t.Weights)
	for i := range n {
		first := min(max((int64(2*each*i-1)*old+fresh)/(2*fresh), 0), old-int64(t.Count))
		t.First[i] = int32(first)
		for j := each * i; j < each*(i+1); j++ {
			offset := (2*first+1)*fresh - int64(2*min(j, newSize-1)+1)*old
			addTriangle(t.Weights[i*t.Count:][:t.Count], offset, 2*fresh, 2*old, 1<<ShrinkBits/int64(each))
		}
	}
}

// addTriangle shares out whole among taps that start at offset from a triangle's
// centre and lie spacing apart. Rounding the running sum leaves nothing over.
func addTriangle(weights []int16, offset, spacing, reach, whole int64) {
	height := func(tap int) int64 {
		x := offset + int64(tap)*spacing
		return max(reach-max(x, -x), 0)
	}
	var total, sum, given int64
	for tap := range weights {
		total += height(tap)
	}
	for tap := range weights {
		sum += height(tap)
		due := (sum*whole + total/2) / total
		weights[tap] += int16(due - given)
		given = due
	}
}

func mixRowsPlain(dst, src raster.Plane, t *ShrinkTaps) {
	for y, first := range t.First {
		weights, rows, out := t.Weights[y*t.Count:][:t.Count], src.Row(int(first)), dst.Row(y)[:dst.Width]
		for x := range out {
			sum := int32(1 << (ShrinkBits - 1))
			for tap, w := range weights {
				sum += int32(w) * int32(rows[tap*src.Stride+x])
			}
			out[x] = byte(sum >> ShrinkBits)
		}
	}
}

func transposePlanePlain(dst, src raster.Plane) {
	for y := range src.Height {
		for x, sample := range src.Row(y)[:src.Width] {
			dst.Pix[x*dst.Stride+y] = sample
		}
	}
}
