package raster

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"math"
	"math/rand/v2"
	"testing"
)

var colourLayouts = []Layout{YCbCr420, YCbCr444, RGB}

// randomImage is half made of extreme values.
func randomImage(rng *rand.Rand, width, height int, layout Layout) *Image {
	m := New(width, height, layout)
	for _, p := range m.Planes {
		for i := range p.Pix {
			p.Pix[i] = clamp(rng.Int32N(512) - 128)
		}
	}
	return m
}

func samples(m *Image) []byte {
	if len(m.Planes) == 1 {
		return m.Pack(nil)
	}
	var all []byte
	for _, p := range m.Planes {
		for y := range p.Height {
			all = append(all, p.Row(y)[:p.Width]...)
		}
	}
	return all
}

func TestInverseTransformIsAccurate(t *testing.T) {
	for cb := int32(0); cb <= 4080; cb += 5 {
		for cr := int32(0); cr <= 4080; cr += 3 {
			luma := byte(cb * cr)
			y, u, v := float64(luma), float64(cb)/16-128, float64(cr)/16-128
			r, g, b := toRGB(luma, cb, cr)
			for i, want := range [3]float64{y + 1.402*v, y - 0.344136*u - 0.714136*v, y + 1.772*u} {
				if got := [3]byte{r, g, b}[i]; math.Abs(float64(got)-min(max(want, 0), 255)) > 0.57 {
					t.Fatalf("channel %d of (%v, %v, %v) is %d, want %.2f", i, y, u, v, got, want)
				}
			}
		}
	}
}

func TestPackInterpolatesChroma(t *testing.T) {
	m := New(4, 1, YCbCr420)
	copy(m.Planes[0].Pix, []byte{100, 100, 100, 100})
	copy(m.Planes[1].Pix, []byte{128, 128})
	copy(m.Planes[2].Pix, []byte{128, 168})
	want := []byte{100, 100, 100, 114, 93, 100, 142, 79, 100, 156, 71, 100}
	if got := m.Pack(nil); !bytes.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func drawn(m image.Image) *image.RGBA {
	rgba := image.NewRGBA(m.Bounds())
	draw.Draw(rgba, rgba.Rect, m, image.Point{}, draw.Src)
	return rgba
}

// pixelByPixel is the slow way from planes to an image.
func pixelByPixel(m *Image) image.Image {
	if m.Layout == Grey || m.Layout == RGB {
		var pix []byte
		for y := range m.Height {
			pix = append(pix, m.Planes[0].Row(y)[:m.Width*map[Layout]int{Grey: 1, RGB: 3}[m.Layout]]...)
		}
		return Standard(pix, m.Width, m.Height)
	}
	img := image.NewRGBA(image.Rect(0, 0, m.Width, m.Height))
	for i := range m.Width * m.Height {
		x, y := i%m.Width, i/m.Width
		r, g, b := toRGB(m.Planes[0].Row(y)[x], m.chromaAt(&m.Planes[1], x, y), m.chromaAt(&m.Planes[2], x, y))
		copy(img.Pix[4*i:], []byte{r, g, b, 255})
	}
	return img
}

func TestPackAgreesWithEachPixel(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, layout := range append([]Layout{Grey}, colourLayouts...) {
		for _, width := range []int{1, 2, 33, 34, 35, 97} {
			m := randomImage(rng, width, 1+rng.IntN(7), layout)
			if opaque := (struct{ image.Image }{pixelByPixel(m)}); !bytes.Equal(m.Pack(nil), FromImage(opaque).Pack(nil)) {
				t.Errorf("layout %d differs at width %d", layout, width)
			}
			if layout != Grey && !bytes.Equal(m.PackRGBA(nil), drawn(pixelByPixel(m)).Pix) {
				t.Errorf("layout %d to RGBA differs at width %d", layout, width)
			}
		}
	}
}

func TestRoundTripIsWithinOneLevel(t *testing.T) {
	src := randomImage(rand.New(rand.NewPCG(5, 6)), 301, 200, RGB)
	want := src.Pack(nil)
	for i, got := range src.Convert(YCbCr444).Pack(nil) {
		if d := int(got) - int(want[i]); d < -1 || d > 1 {
			t.Fatalf("sample %d went from %d to %d", i, want[i], got)
		}
	}
}

func TestHalfSizeChromaIsTheMean(t *testing.T) {
	src := randomImage(rand.New(rand.NewPCG(7, 8)), 301, 201, RGB)
	src.Orientation = 6
	direct := src.Convert(YCbCr420)
	if !direct.Pooled || direct.Orientation != 6 {
		t.Errorf("Pooled is %v and Orientation %d", direct.Pooled, direct.Orientation)
	}
	want, drift := samples(direct), 0
	for i, got := range samples(src.Convert(YCbCr444).Convert(YCbCr420)) {
		d := int(got) - int(want[i])
		if drift += d; d < -1 || d > 1 {
			t.Fatalf("sample %d is %d by one way and %d by the other", i, want[i], got)
		}
	}
	if max(drift, -drift) > len(want)/100 {
		t.Errorf("pooling drifts by %d over %d samples", drift, len(want))
	}
}

func TestFromImageLaysTransparentColoursOnWhite(t *testing.T) {
	bounds := image.Rect(3, 5, 4, 6)
	for _, src := range []image.Image{
		&image.NRGBA{Pix: []byte{255, 0, 51, 85}, Stride: 4, Rect: bounds},
		&image.NRGBA64{Pix: []byte{255, 255, 0, 9, 51, 99, 85, 85}, Stride: 8, Rect: bounds},
		&image.RGBA{Pix: []byte{85, 0, 17, 85}, Stride: 4, Rect: bounds},
		image.NewPaletted(bounds, color.Palette{color.NRGBA{R: 255, B: 51, A: 85}}),
	} {
		if got := FromImage(src).Pack(nil); !bytes.Equal(got, []byte{255, 170, 187}) {
			t.Errorf("%T gave %v", src, got)
		}
	}
}

func TestFromImageCopiesPlanes(t *testing.T) {
	whole := image.NewYCbCr(image.Rect(0, 0, 4, 4), image.YCbCrSubsampleRatio420)
	whole.Y[2*4+2], whole.Cb[3], whole.Cr[3] = 1, 2, 3
	if got := samples(FromImage(whole.SubImage(image.Rect(2, 2, 3, 3)))); !bytes.Equal(got, []byte{1, 2, 3}) {
		t.Errorf("got %v", got)
	}
}

func BenchmarkConvert(b *testing.B) {
	for _, from := range colourLayouts {
		for _, to := range colourLayouts {
			if src := randomImage(rand.New(rand.NewPCG(1, 1)), 500, 375, from); from != to {
				b.Run(fmt.Sprintf("%d_to_%d", from, to), func(b *testing.B) {
					for b.Loop() {
						src.Convert(to).Release()
					}
				})
			}
		}
	}
}
