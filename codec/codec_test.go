package codec

import (
	"bytes"
	"image"
	"image/color"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

var allProfiles = []Profile{Rate, Train, Paper}

func encodeWith(t testing.TB, img image.Image, o Options, backend factor.Backend, workers int) Encoded {
	t.Helper()
	encoder, err := NewEncoder(o, backend, workers)
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := encoder.Encode(t.Context(), img)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func encode(t testing.TB, img image.Image, o Options) []byte {
	t.Helper()
	return encodeWith(t, img, o, nil, 1).Data
}

func decode(t testing.TB, data []byte) Pixels {
	t.Helper()
	pixels, err := Decoder{}.Decode(nil, data)
	if err != nil {
		t.Fatal(err)
	}
	return pixels
}

func psnr(t testing.TB, img image.Image, data []byte) float64 {
	t.Helper()
	got := decode(t, data)
	return metrics.PSNR(raster.FromImage(img).Pack(nil), got.Pix, got.Width, got.Height, len(got.Pix)/got.Width/got.Height)
}

func paint(width, height int, at func(x, y int) color.RGBA) *image.RGBA {
	img := image.NewRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			c := at(x, y)
			img.SetRGBA(x, y, color.RGBA{c.R, c.G, c.B, 255})
		}
	}
	return img
}

func grey(level int) color.RGBA { return color.RGBA{R: uint8(level), G: uint8(level), B: uint8(level)} }

func TestAnySizeComesBack(t *testing.T) {
	for _, size := range []image.Point{{1, 1}, {1, 37}, {37, 1}, {2, 2}, {7, 9}, {8, 8}, {9, 17}, {16, 16}, {33, 31}, {100, 65}} {
		colour := paint(size.X, size.Y, func(x, y int) color.RGBA { return color.RGBA{R: uint8(90 + x), G: 120, B: uint8(160 - y)} })
		plain := image.NewGray(colour.Rect)
		for i := range plain.Pix {
			plain.Pix[i] = colour.Pix[4*i]
		}
		for _, img := range []image.Image{colour, plain} {
			for profile, least := range map[Profile]float64{Rate: 38, Train: 38, Paper: 24} {
				for _, chroma := range []int{420, 444} {
					data := encode(t, img, Options{Profile: profile, Quality: 85, Chroma: chroma})
					back, format, err := image.Decode(bytes.NewReader(data))
					if err != nil || format != "rqmf" || back.Bounds() != img.Bounds() || back.ColorModel() != img.ColorModel() {
						t.Fatalf("%v, %s: another kind of image came back, error %v", size, profile, err)
					}
					config, _, err := image.DecodeConfig(bytes.NewReader(data))
					if want := (image.Config{ColorModel: img.ColorModel(), Width: size.X, Height: size.Y}); err != nil || config != want {
						t.Errorf("%v, %s: config %v, error %v", size, profile, config, err)
					}
					if got := psnr(t, img, data); got < least {
						t.Errorf("%v, %s: %.1f dB", size, profile, got)
					}
				}
			}
		}
	}
}

func TestEveryDecoderGivesTheSamePixels(t *testing.T) {
	for name, img := range extremePictures() {
		for _, chroma := range []int{420, 444} {
			data := encode(t, img, Options{Chroma: chroma})
			rgb, errRGB := Decoder{}.Decode(nil, data)
			standard, errStandard := Decode(bytes.NewReader(data))
			if errRGB != nil || errStandard != nil {
				t.Fatal(errRGB, errStandard)
			}
			if !reflect.DeepEqual(standard, raster.Standard(rgb.Pix, rgb.Width, rgb.Height)) {
				t.Errorf("%s: RGB and RGBA differ", name)
			}
		}
	}
}

func extremePictures() map[string]*image.RGBA {
	random := rand.New(rand.NewPCG(1, 1))
	either := func() uint8 { return uint8(255 * random.IntN(2)) }
	checks := func(side int, a, b color.RGBA) *image.RGBA {
		return paint(72, 56, func(x, y int) color.RGBA { return []color.RGBA{a, b}[(x/side+y/side)%2] })
	}
	return map[string]*image.RGBA{
		"black":           checks(1, grey(0), grey(0)),
		"white":           checks(1, grey(255), grey(255)),
		"fine checks":     checks(1, grey(0), grey(255)),
		"patch checks":    checks(8, grey(0), grey(255)),
		"blue and yellow": checks(2, color.RGBA{B: 255}, color.RGBA{R: 255, G: 255}),
		"green, magenta":  checks(16, color.RGBA{G: 255}, color.RGBA{R: 255, B: 255}),
		"noise":           paint(72, 56, func(int, int) color.RGBA { return color.RGBA{R: either(), G: either(), B: either()} }),
	}
}

// An overflow would show as an error far over what the step explains.
func TestExtremePicturesOverflowNothing(t *testing.T) {
	for name, img := range extremePictures() {
		for _, quality := range []float64{1, 10, 30, 50, 75, 90, 100} {
			o := Options{Quality: quality, Chroma: 444}
			if got, least := psnr(t, img, encode(t, img, o)), 5+0.27*quality; got < least {
				t.Errorf("%s at quality %v: %.1f dB, want %.1f", name, quality, got, least)
			}
			for _, profile := range allProfiles {
				o = Options{Profile: profile, Quality: quality, Iterations: new(3)}
				if !bytes.Equal(encode(t, img, o), encodeWith(t, img, o, factor.Reference{}, 1).Data) {
					t.Errorf("%s at quality %v, %s: the 64-bit reference gives other bytes", name, quality, profile)
				}
			}
		}
	}
}

func TestBlackAndWhiteStayExact(t *testing.T) {
	for _, name := range []string{"black", "white"} {
		img := extremePictures()[name]
		for quality := 1.0; quality <= 100; quality += 3 {
			if got := decode(t, encode(t, img, Options{Quality: quality})).Pix; bytes.Count(got, img.Pix[:1]) != len(got) {
				t.Errorf("%s at quality %v starts with %v", name, quality, got[:3])
			}
		}
	}
}

func TestBandsDependOnNoWorkerCountAndLeaveNoSeam(t *testing.T) {
	const width, height = 2000, 2200
	tile := synth.Photo(2, 250, 137)
	img := paint(width, height, func(x, y int) color.RGBA { return tile.RGBAAt(x%250, y%137) })
	bands := raster.Bands(width, height)
	if len(bands) < 3 {
		t.Fatalf("only %d bands", len(bands))
	}
	for _, profile := range allProfiles {
		o := Options{Profile: profile, Quality: 10}
		if !bytes.Equal(encode(t, img, o), encodeWith(t, img, o, nil, 2).Data) {
			t.Errorf("%s: the bytes depend on the workers", profile)
		}
	}
	data := encode(t, img, Options{Quality: 20})
	alone, err := Decoder{Workers: 1}.Decode(nil, data)
	if err != nil || !bytes.Equal(alone.Pix, decode(t, data).Pix) {
		t.Fatalf("the pixels depend on the workers, error %v", err)
	}
	// The tile repeats, so rows that lie a multiple of its height away show how large a jump is natural.
	jump := func(y int) (sum float64) {
		for i := 3 * width * y; i < 3*width*(y+1); i++ {
			sum += math.Abs(float64(alone.Pix[i]) - float64(alone.Pix[i-3*width]))
		}
		return sum
	}
	for _, band := range bands[1:] {
		if at, usual := jump(band.Top), jump((band.Top+8*137)%(16*137)); at > 1.2*usual {
			t.Errorf("the jump at row %d is %.0f, against %.0f elsewhere", band.Top, at, usual)
		}
	}
}

func TestOrientationIsKept(t *testing.T) {
	img := raster.FromImage(synth.Photo(3, 20, 10))
	encoder, _ := profile.NewEncoder(profile.Options{}, nil, 1)
	for img.Orientation = range 9 {
		encoded, _ := encoder.Encode(t.Context(), img)
		if h, err := ReadHeader(encoded.Data); err != nil || h.Orientation != img.Orientation {
			t.Errorf("orientation %d came back as %d, error %v", img.Orientation, h.Orientation, err)
		}
	}
}

func TestFactorsHaveTheirShapes(t *testing.T) {
	for profile, o := range map[Profile]Options{Rate: {}, Paper: {Profile: Paper, Paper: PaperOptions{Rank: 6}}} {
		all, err := ReadFactors(encode(t, synth.Photo(4, 64, 48), o))
		if err != nil || len(all) != 3 {
			t.Fatalf("%s: %d planes, error %v", profile, len(all), err)
		}
		ranks := map[Profile][3]int{Rate: {64, 64, 64}, Paper: {6, 3, 3}}[profile]
		for i, rows := range []int{48, 12, 12} {
			if f := all[i]; f.Plane != i || f.Rank != ranks[i] || len(f.U) != rows*f.Rank || len(f.V) != 64*f.Rank {
				t.Errorf("%s, plane %d: rank %d, %d entries in U", profile, i, f.Rank, len(f.U))
			}
		}
	}
}

func TestWrongOptionsAreNamed(t *testing.T) {
	for want, o := range map[string]Options{
		"unknown profile": {Profile: "best"},
		"only one":        {Quality: 50, BPP: 1},
		"quality must":    {Quality: math.NaN()},
		"bpp must":        {BPP: -1},
		"psnr must":       {PSNR: math.Inf(1)},
		"chroma must":     {Chroma: 422},
		"iterations must": {Iterations: new(-1)},
		"paper profile":   {Paper: PaperOptions{Rank: 3}},
		"bounds":          {Profile: Paper, Paper: PaperOptions{Min: 4, Max: 2}},
	} {
		if _, err := NewEncoder(o, nil, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
	if err := Encode(&bytes.Buffer{}, image.NewGray(image.Rect(0, 0, 0, 5)), nil); err == nil {
		t.Error("an empty image was encoded")
	}
}
