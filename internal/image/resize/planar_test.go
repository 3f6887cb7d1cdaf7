package resize

import (
	"bytes"
	"image"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// noise has many colours that RGB cannot hold.
func noise(rng *rand.Rand, width, height int, layout raster.Layout) *raster.Image {
	img := raster.New(width, height, layout)
	for _, p := range img.Planes {
		for i := range p.Pix {
			p.Pix[i] = byte(rng.Uint32())
		}
	}
	return img
}

func partOf(rng *rand.Rand, size image.Point) image.Rectangle {
	if rng.IntN(3) == 0 {
		return image.Rectangle{Max: size}
	}
	x, y := rng.IntN(size.X), rng.IntN(size.Y)
	return image.Rect(x, y, x+1+rng.IntN(size.X-x), y+1+rng.IntN(size.Y-y))
}

// stepByStep converts the whole image, crops, scales and flips it.
func stepByStep(img *raster.Image, w Window) []byte {
	packed, channels := img.Pack(nil), img.Layout.PlaneCount()
	src := raster.Plane{
		Pix: packed[(w.Box.Min.Y*img.Width+w.Box.Min.X)*channels:], Width: w.Box.Dx(), Height: w.Box.Dy(), Stride: img.Width * channels,
	}
	dst := blank(w.Keep.Dx(), w.Keep.Dy(), channels)
	Bilinear.Crop(dst, src, channels, w.Size, w.Keep.Min)
	var rgb []byte
	for row := range slices.Chunk(dst.Pix, dst.Stride) {
		pixels := slices.Collect(slices.Chunk(row, channels))
		if w.Flip {
			slices.Reverse(pixels)
		}
		for _, p := range pixels {
			rgb = append(rgb, p[0], p[channels/2], p[channels-1])
		}
	}
	return rgb
}

// The twins are held to the steps apart, too.
func TestScalerKernelsMatchTheirTwins(t *testing.T) {
	var s Scaler
	twins.Check(t, "vector/planar.cc", 400, func(r twins.Round) any {
		size := image.Pt(1+r.IntN([]int{8, 150, 700}[r.Number%3]), 1+r.IntN(40))
		img := noise(r.Rand, size.X, size.Y, raster.Layout(r.IntN(int(raster.RGB))))
		w := Window{Box: partOf(r.Rand, size), Size: image.Pt(1+r.IntN(100), 1+r.IntN(20)), Flip: r.IntN(2) == 0}
		w.Keep = partOf(r.Rand, w.Size)
		if needs := s.Start(w); !needs.In(w.Box) {
			t.Fatalf("%+v needs %v", w, needs)
		}
		got, channels := make([]byte, 3*w.Keep.Dx()*w.Keep.Dy()), twins.Noise[byte](r, 3*w.Keep.Dx())
		for row := range slices.Chunk(got, len(channels)) {
			s.Next(channels, w.Keep.Dx(), img)
			raster.Interleave(row, channels)
		}
		if !bytes.Equal(got, stepByStep(img, w)) {
			t.Fatalf("%+v of %v in layout %d differs from the steps apart", w, size, img.Layout)
		}
		return got
	})
}

func BenchmarkScaler(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	img := noise(rng, 341, 256, raster.YCbCr420)
	var s Scaler
	row := make([]byte, 3*224)
	for b.Loop() {
		side := 100 + rng.IntN(157)
		s.Start(Window{Box: image.Rect(3, 0, 3+side*9/8, side), Size: image.Pt(224, 224), Keep: image.Rect(0, 0, 224, 224)})
		for range 224 {
			s.Next(row, 224, img)
		}
	}
}
