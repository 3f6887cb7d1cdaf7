package picture

import (
	"image"
	"math"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

// The Python tests compare with Pillow and torchvision themselves.

// noisy returns a canvas of a random size. Every other one has few values, so that channels tie.
func noisy(r twins.Round) *Canvas {
	var c Canvas
	p := c.Start(image.Pt(1+r.IntN(70), 1+r.IntN(20)))
	p.Pix = twins.Noise[byte](r, len(p.Pix))
	for i := range p.Pix {
		p.Pix[i] &= [2]byte{255, 0xc1}[r.Number%2]
	}
	return &c
}

func planes(c *Canvas) []byte {
	p := c.Picture()
	return slices.Concat(p.Plane(0), p.Plane(1), p.Plane(2))
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	inTurn := func(changes ...func(*Canvas, twins.Round)) twins.Scenario {
		return func(r twins.Round) any {
			c := noisy(r)
			changes[r.Number/2%len(changes)](c, r)
			return planes(c)
		}
	}
	twins.Check(t, "vector/values.cc", 360, inTurn(
		func(c *Canvas, _ twins.Round) { c.AutoContrast() },
		func(c *Canvas, r twins.Round) { c.change(1, (*table)(twins.Noise[byte](r, 256))) },
		func(c *Canvas, r twins.Round) { c.Contrast(2 * r.Float32()) },
		func(c *Canvas, r twins.Round) { c.Saturate(3 * r.Float32()) },
		func(c *Canvas, r twins.Round) { c.TurnHue(r.Float64() - 0.5) },
		func(c *Canvas, r twins.Round) { c.TurnHueSmoothly(r.Float64() - 0.5) },
	))
	twins.Check(t, "vector/blur.cc", 180, inTurn(
		func(c *Canvas, r twins.Round) { c.Blur(image.Pt(1+2*r.IntN(12), 1+2*r.IntN(12)), 0.1+4*r.Float64()) },
		func(c *Canvas, r twins.Round) { c.BoxBlur(4 * r.Float64()) },
		func(c *Canvas, r twins.Round) { c.Sharpen(3 * r.Float32()) },
	))
	warp := func(f Filter) func(*Canvas, twins.Round) {
		return func(c *Canvas, r twins.Round) {
			m := Identity
			for i, spread := range [6]float64{0.4, 0.4, 9, 0.4, 0.4, 9} {
				m[i] += spread * r.NormFloat64()
			}
			c.Warp(m, image.Pt(1+r.IntN(300), 1+r.IntN(20)), f, Border{Fill: [3]byte{1, 2, 3}, Fades: r.IntN(3)})
		}
	}
	twins.Check(t, "vector/warp.cc", 180, inTurn(warp(Nearest), warp(Bilinear), warp(Bicubic)))
}

// Pillow rounds through floats of both widths, and one step of hue shows as up to six levels.
func TestEveryHueHasPillowsStep(t *testing.T) {
	for chroma := 1; chroma < 256; chroma++ {
		for middle := range chroma + 1 {
			for _, rgb := range [][3]int{{chroma, middle, 0}, {middle, chroma, 0}, {0, chroma, middle}, {0, middle, chroma}, {middle, 0, chroma}, {chroma, 0, middle}} {
				top := slices.Index(rgb[:], chroma)
				fall := func(c int) float64 { return float64(float32(chroma-rgb[c%3]) / float32(chroma)) }
				turns := float32(math.Mod(float64(float32(float64(2*top)+fall(top+2)-fall(top+1)))/6+1, 1))
				hue, _, _ := sixths(byte(rgb[0]), byte(rgb[1]), byte(rgb[2]))
				if got, want := hueSteps(hue), int32(float64(turns)*255); got != want {
					t.Errorf("%v has the hue %d, not %d", rgb, got, want)
				}
			}
		}
	}
}

func TestAFlatPictureStaysFlat(t *testing.T) {
	var c Canvas
	for _, size := range []image.Point{{1, 1}, {2, 40}, {33, 3}, {300, 17}} {
		for _, value := range []byte{0, 1, 127, 254, 255} {
			Fill(c.Start(size).Pix, value)
			border := Border{Fill: [3]byte{value, value, value}}
			c.Blur(image.Pt(23, 23), 3)
			c.BoxBlur(2.5)
			c.Sharpen(1.9)
			c.TurnHue(0.3)
			c.Equalise()
			c.AutoContrast()
			c.Warp(Matrix{0.9, 0.3, -2, -0.3, 0.9, 1}, size, Bicubic, border)
			c.Warp(Matrix{1e6, 0.1, -5e5, 0, 1, 0}, size, Bilinear, border)
			if got := planes(&c); slices.Min(got) != value || slices.Max(got) != value {
				t.Errorf("%d at %v became %d to %d", value, size, slices.Min(got), slices.Max(got))
			}
		}
	}
}

func BenchmarkChanges(b *testing.B) {
	size, turned := image.Pt(224, 224), Matrix{0.9, 0.4, -30, -0.4, 0.9, 50}
	for name, change := range map[string]func(*Canvas){
		"table":    (*Canvas).Invert,
		"contrast": func(c *Canvas) { c.Contrast(1.1) },
		"equalise": (*Canvas).Equalise,
		"saturate": func(c *Canvas) { c.Saturate(1.1) },
		"hue":      func(c *Canvas) { c.TurnHue(0.1) },
		"blur":     func(c *Canvas) { c.Blur(image.Pt(9, 9), 2) },
		"sharpen":  func(c *Canvas) { c.Sharpen(1.1) },
		"nearest":  func(c *Canvas) { c.Warp(turned, size, Nearest, Border{}) },
		"bilinear": func(c *Canvas) { c.Warp(turned, size, Bilinear, Border{}) },
		"bicubic":  func(c *Canvas) { c.Warp(turned, size, Bicubic, Border{}) },
	} {
		b.Run(name, func(b *testing.B) {
			var c Canvas
			for i := range c.Start(size).Pix {
				c.now.Pix[i] = byte(i * i >> 9)
			}
			for b.Loop() {
				change(&c)
				c.Picture()
			}
		})
	}
}
