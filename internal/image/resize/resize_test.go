package resize

import (
	"bytes"
	"hash/crc32"
	"image"
	"math"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func blank(width, height, channels int) raster.Plane {
	return raster.Plane{Pix: make([]byte, width*height*channels), Width: width, Height: height, Stride: width * channels}
}

// pattern has every frequency, and edges that make Lanczos overshoot.
func pattern(width, height, channels int) raster.Plane {
	p := blank(width, height, channels)
	for i := range p.Pix {
		p.Pix[i] = byte(i*i/7 + i*31)
	}
	return p
}

func TestGivesPillowsPixels(t *testing.T) {
	for i, c := range []struct {
		filter                                       Filter
		width, height, channels, newWidth, newHeight int
		checksum                                     uint32 // of Image.resize(...).tobytes() in Pillow 13.0
	}{
		{Bilinear, 500, 375, 3, 341, 256, 0x354788c9},
		{Bilinear, 97, 131, 1, 20, 27, 0xc6721608},
		{Bilinear, 13, 9, 3, 40, 31, 0xdc4f33fe},
		{Bilinear, 64, 48, 3, 64, 20, 0x3fdf36da},
		{Bilinear, 1, 1, 3, 5, 4, 0x7c524211},
		{Bilinear, 1000, 3, 1, 1, 1, 0x12b88320},
		{Bilinear, 301, 200, 3, 43, 29, 0x4f5e019e},
		{Lanczos, 500, 375, 3, 341, 256, 0xd8a468a5},
		{Lanczos, 97, 131, 1, 20, 27, 0xb71b0d58},
		{Lanczos, 13, 9, 3, 40, 31, 0x6ffa87f2},
		{Lanczos, 64, 48, 3, 64, 20, 0xa4a15e58},
		{Lanczos, 1, 1, 3, 5, 4, 0x7c524211},
		{Lanczos, 1000, 3, 1, 1, 1, 0x12b88320},
		{Lanczos, 301, 200, 3, 43, 29, 0xebe454f5},
	} {
		dst := blank(c.newWidth, c.newHeight, c.channels)
		c.filter.Crop(dst, pattern(c.width, c.height, c.channels), c.channels, image.Pt(c.newWidth, c.newHeight), image.Point{})
		if got := crc32.ChecksumIEEE(dst.Pix); got != c.checksum {
			t.Errorf("case %d: checksum %#x, want %#x", i, got, c.checksum)
		}
	}
}

func TestCropIsPartOfTheWhole(t *testing.T) {
	src, size, origin := pattern(120, 90, 3), image.Pt(50, 37), image.Pt(11, 20)
	whole, part := blank(size.X, size.Y, 3), blank(39, 9, 3)
	Lanczos.Crop(whole, src, 3, size, image.Point{})
	Lanczos.Crop(part, src, 3, size, origin)
	for y := range part.Height {
		if !bytes.Equal(part.Row(y)[:part.Stride], whole.Row(origin.Y + y)[3*origin.X:][:part.Stride]) {
			t.Fatalf("row %d differs", y)
		}
	}
}

func TestRowKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/rows.cc", 300, func(r twins.Round) any {
		side := func() int { return 1 + r.IntN(1<<r.IntN(9)) }
		filter, channels := []Filter{Bilinear, Lanczos}[r.Number%2], 1+r.Number&2
		src, size := pattern(side(), side(), channels), image.Pt(side(), side())
		dst := blank(size.X, size.Y, channels)
		src.Pix, dst.Pix = twins.Fenced(r, src.Pix), twins.Fenced(r, dst.Pix)
		filter.Crop(dst, src, channels, size, image.Point{})
		return dst.Pix
	})
}

func TestMaxSide(t *testing.T) {
	for _, c := range []struct{ width, height, channels, wantWidth, wantHeight int }{
		{500, 333, 3, 100, 67}, {333, 500, 1, 67, 100}, {5000, 2, 3, 100, 1}, {100, 40, 3, 100, 40},
	} {
		flat := bytes.Repeat([]byte{200}, c.width*c.height*c.channels)
		img := raster.FromPixels(flat, c.width, c.height, c.channels).Convert(raster.YCbCr420)
		img.Orientation = 6
		got := MaxSide(img, 100)
		if got.Width != c.wantWidth || got.Height != c.wantHeight || got.Orientation != 6 {
			t.Errorf("%+v: got %dx%d with orientation %d", c, got.Width, got.Height, got.Orientation)
		}
		if !bytes.Equal(got.Pack(nil), flat[:c.wantWidth*c.wantHeight*c.channels]) {
			t.Errorf("%+v: a flat image changed", c)
		}
	}
}

func TestSinc(t *testing.T) {
	for x := 0.001; x < 3; x += 0.0173 {
		if got, want := sinc(x), math.Sin(math.Pi*x)/(math.Pi*x); math.Abs(got-want) > 1e-15 {
			t.Fatalf("sinc(%v) = %v, want %v", x, got, want)
		}
	}
}

func BenchmarkMaxSide(b *testing.B) {
	img := raster.FromPixels(pattern(4000, 3000, 3).Pix, 4000, 3000, 3)
	for b.Loop() {
		MaxSide(img, 512).Release()
	}
}

func BenchmarkTrainingCrop(b *testing.B) {
	src, dst := pattern(500, 375, 3), blank(224, 224, 3)
	for b.Loop() {
		Bilinear.Crop(dst, src, 3, image.Pt(341, 256), image.Pt(58, 16))
	}
}
