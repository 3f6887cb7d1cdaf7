package resize

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"image"
	"math/rand/v2"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func TestShortSideSizeIsTorchvisions(t *testing.T) {
	for _, c := range []struct {
		size, want image.Point
		n          int
	}{
		{image.Pt(500, 375), image.Pt(341, 256), 256},
		{image.Pt(333, 500), image.Pt(256, 384), 256},
		{image.Pt(500, 334), image.Pt(383, 256), 256},
		{image.Pt(900, 256), image.Pt(900, 256), 256},
		{image.Pt(100, 900), image.Pt(100, 900), 256},
		{image.Pt(100, 900), image.Pt(100, 900), 0},
		{image.Pt(raster.MaxSide, 8192), image.Pt(raster.MaxSide-64, 8191), 8191},
	} {
		if got := ShortSideSize(c.size, c.n); got != c.want {
			t.Errorf("%v to %d gave %v, want %v", c.size, c.n, got, c.want)
		}
	}
}

func noisePlanes(random *rand.Rand, width, height int, layout raster.Layout) *raster.Image {
	img := raster.New(width, height, layout)
	for _, p := range img.Planes {
		for i := range p.Pix {
			p.Pix[i] = byte(random.Uint32())
		}
	}
	return img
}

func widestGap(a, b raster.Plane) (gap int) {
	for y := range a.Height {
		for x := range a.Width {
			d := int(a.Row(y)[x]) - int(b.Row(y)[x])
			gap = max(gap, d, -d)
		}
	}
	return gap
}

// Bilinear.Crop gives Pillow's pixels, which are torchvision's.
func TestShortSideIsWithinALevelOfPillow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		img := noisePlanes(random, 2+random.IntN(120), 2+random.IntN(120), raster.YCbCr444)
		n := 1 + random.IntN(min(img.Width, img.Height)-1)
		got := ShortSide(img, n, raster.YCbCr444)
		want := raster.New(got.Width, got.Height, raster.YCbCr444)
		for i, p := range img.Planes {
			Bilinear.Crop(want.Planes[i], p, 1, image.Pt(got.Width, got.Height), image.Point{})
			if gap := widestGap(got.Planes[i], want.Planes[i]); gap > 1 {
				t.Fatalf("%dx%d to %d: %d levels apart", img.Width, img.Height, n, gap)
			}
		}
		halved := ShortSide(img, n, raster.YCbCr420)
		if gap := widestGap(halved.Planes[2], want.Convert(raster.YCbCr420).Planes[2]); gap > 1 || !halved.Pooled {
			t.Fatalf("%dx%d to %d: half-size chroma is %d levels apart", img.Width, img.Height, n, gap)
		}
	}
}

func TestShortSideKeepsWhatFitsAndWhatIsFlat(t *testing.T) {
	img := raster.FromPixels(bytes.Repeat([]byte{255}, 3000*700), 3000, 700, 1)
	img.Orientation = 6
	if ShortSide(img, 700, raster.YCbCr420) != img {
		t.Error("an image that fits was copied")
	}
	got := ShortSide(img, 1, raster.RGB)
	if got.Layout != raster.Grey || got.Orientation != 6 || !bytes.Equal(got.Pack(nil), []byte{255, 255, 255, 255}) {
		t.Errorf("got %v, layout %v, orientation %d", got.Pack(nil), got.Layout, got.Orientation)
	}
}

func TestStoredPixelsOfShortSideAreTheSameEverywhere(t *testing.T) {
	random, hash := rand.New(rand.NewPCG(2, 2)), sha256.New()
	for i := range 60 {
		img := noisePlanes(random, 2+random.IntN(90), 2+random.IntN(90), raster.Layout(i%4))
		hash.Write(ShortSide(img, 1+random.IntN(min(img.Width, img.Height)), raster.Layout(1+i%3)).Pack(nil))
	}
	if got := fmt.Sprintf("%.8x", hash.Sum(nil)); got != "7ee53e8589462eb4" {
		t.Errorf("the hash is %s", got)
	}
}

func TestShrinkKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/shrink.cc", 40, func(r twins.Round) any {
		img := noisePlanes(r.Rand, 2+r.IntN(150), 2+r.IntN(90), raster.Grey)
		return ShortSide(img, 1+r.IntN(min(img.Width, img.Height)), raster.Grey).Pack(nil)
	})
}

func BenchmarkShortSide(b *testing.B) {
	img := raster.FromImage(synth.Photo(1, 500, 375)).Convert(raster.YCbCr444)
	for b.Loop() {
		ShortSide(img, 256, raster.YCbCr420).Release()
	}
}
