package codec

import (
	"image"
	"image/color"
	"math"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
)

func bitsPerPixel(data []byte, pixels int) float64 { return 8 * float64(len(data)) / float64(pixels) }

func TestTargetsAreMet(t *testing.T) {
	for seed, profile := range []Profile{Rate, Rate, Rate, Train, Train} {
		img := synth.Photo(uint64(seed), 320, 240)
		for _, want := range []float64{0.15, 0.5, 2} {
			got := encodeWith(t, img, Options{Profile: profile, BPP: want}, nil, 1)
			if bpp := bitsPerPixel(got.Data, 320*240); math.Abs(bpp/want-1) > 0.02 || got.MissedTarget {
				t.Errorf("seed %d: %.3f bpp, want %v", seed, bpp, want)
			}
		}
		for _, want := range []float64{26, 30, 40} {
			got := encodeWith(t, img, Options{Profile: profile, PSNR: want}, nil, 1)
			if dB := psnr(t, img, got.Data); math.Abs(dB-want) > 0.1 || got.MissedTarget {
				t.Errorf("seed %d: %.2f dB, want %v", seed, dB, want)
			}
		}
	}
}

func TestAPSNRTargetPicksTheChromaUnlessItIsGiven(t *testing.T) {
	stripes := paint(64, 64, func(x, y int) color.RGBA {
		return color.RGBA{R: uint8(40 + 150*(x%2) + x*y%23), G: uint8(90 + x*x%31), B: uint8(190 - 150*(x%2) + y*y%19)}
	})
	colourless := paint(64, 64, func(x, y int) color.RGBA { return grey(x*x*y%101 + x) })
	for name, c := range map[string]struct {
		img          image.Image
		options      Options
		full, missed bool
	}{
		"fine colour":         {stripes, Options{PSNR: 38}, true, false},
		"no colour":           {colourless, Options{PSNR: 38}, false, false},
		"half size asked for": {stripes, Options{PSNR: 38, Chroma: 420}, false, true},
		"full size asked for": {colourless, Options{PSNR: 38, Chroma: 444}, true, false},
		"the paper profile":   {stripes, Options{PSNR: 38, Profile: Paper}, false, true},
		"a quality":           {stripes, Options{Quality: 100}, false, false},
	} {
		got := encodeWith(t, c.img, c.options, nil, 1)
		if full := decode(t, got.Data).Chroma444; full != c.full || got.MissedTarget != c.missed {
			t.Errorf("%s: full chroma is %v, and a miss is %v", name, full, got.MissedTarget)
		}
	}
}

func TestAnUnreachableTargetGetsTheNearest(t *testing.T) {
	img := synth.Photo(5, 96, 64)
	for _, profile := range allProfiles {
		for bpp, quality := range map[float64]float64{0.001: 1, 100: 100} {
			got := encodeWith(t, img, Options{Profile: profile, BPP: bpp}, nil, 1)
			if want := encode(t, img, Options{Profile: profile, Quality: quality}); len(got.Data) != len(want) || !got.MissedTarget {
				t.Errorf("%s at %v bpp: %d bytes, want the %d of quality %v and a miss", profile, bpp, len(got.Data), len(want), quality)
			}
		}
	}
}

func TestThePaperProfileGetsTheNearestRank(t *testing.T) {
	img := synth.Photo(6, 128, 96)
	for _, bpp := range []float64{0.2, 0.5, 1} {
		miss := func(o Options) float64 { return math.Abs(math.Log(bitsPerPixel(encode(t, img, o), 128*96) / bpp)) }
		got := miss(Options{Profile: Paper, BPP: bpp})
		for rank := 1.0; rank <= 24; rank++ {
			if other := miss(Options{Profile: Paper, Quality: rank * 100 / 64}); other < got-0.02 {
				t.Errorf("%v bpp: missed by %.3f, and rank %v misses by %.3f", bpp, got, rank, other)
			}
		}
	}
}
