package codec

import (
	"image"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func photos(t testing.TB, set string, every int) (images []image.Image) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testimages.Dir(t, set), "*"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no photos in %s, error %v", set, err)
	}
	for i := 0; i < len(paths); i += every {
		data, err := os.ReadFile(paths[i])
		if err != nil {
			t.Fatal(err)
		}
		img, _, err := imagefile.Decode(data, imagefile.Options{Want: raster.RGB})
		if err != nil {
			t.Fatal(err)
		}
		images = append(images, raster.Standard(img.Pack(nil), img.Width, img.Height))
	}
	return images
}

func means(t *testing.T, images []image.Image, o Options) (bpp, dB float64) {
	t.Helper()
	for _, img := range images {
		data := encode(t, img, o)
		bpp += bitsPerPixel(data, img.Bounds().Dx()*img.Bounds().Dy()) / float64(len(images))
		dB += psnr(t, img, data) / float64(len(images))
	}
	return bpp, dB
}

func TestTheQualityScaleMeansWhatTheManualSays(t *testing.T) {
	images := photos(t, "imagenet", 10)
	if bpp, _ := means(t, images, Options{Quality: 1}); bpp > 0.1 {
		t.Errorf("quality 1 gives %.3f bpp", bpp)
	}
	if bpp, _ := means(t, images, Options{}); bpp < 0.8 || bpp > 1.25 {
		t.Errorf("the default gives %.3f bpp", bpp)
	}
	for i, img := range images {
		if dB := psnr(t, img, encode(t, img, Options{Quality: 100, Chroma: 444})); dB < 45 {
			t.Errorf("photo %d at quality 100: %.1f dB", i, dB)
		}
	}
}

func TestNineteenPhotosInTwentyMeetAHighPSNR(t *testing.T) {
	images := photos(t, "imagenet", 20)
	for _, want := range []float64{35, 42} {
		misses := 0
		for i, img := range images {
			got := encodeWith(t, img, Options{PSNR: want}, nil, 1)
			dB := psnr(t, img, got.Data)
			if got.MissedTarget != (math.Abs(dB-want) > 0.1) {
				t.Errorf("photo %d: %.2f dB for %v, and a miss is %v", i, dB, want, got.MissedTarget)
			}
			if got.MissedTarget {
				misses++
			}
		}
		if 20*misses > len(images) {
			t.Errorf("%d of %d photos miss %v dB", misses, len(images), want)
		}
	}
}

func TestTheRateProfileBeatsThePaperProfile(t *testing.T) {
	images := photos(t, "kodak", 6)
	bpp, paper := means(t, images, Options{Profile: Paper, BPP: 0.4})
	if _, rate := means(t, images, Options{BPP: bpp / 2}); rate < paper {
		t.Errorf("%.2f dB in half the bytes, against %.2f dB", rate, paper)
	}
}

// The qualities give about 0.5 bpp.
var benchmarkOptions = map[string]Options{"rate": {Quality: 55}, "paper": {Profile: Paper, Quality: 15}}

func BenchmarkEncode(b *testing.B) {
	images := photos(b, "imagenet", 10)
	for name, o := range benchmarkOptions {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				encode(b, images[i%len(images)], o)
			}
		})
	}
}

func BenchmarkDecode(b *testing.B) {
	images := photos(b, "imagenet", 10)
	for name, o := range benchmarkOptions {
		var files [][]byte
		for _, img := range images {
			files = append(files, encode(b, img, o))
		}
		b.Run(name, func(b *testing.B) {
			var pixels Pixels
			for i := 0; b.Loop(); i++ {
				var err error
				if pixels, err = (Decoder{Workers: 1}).Decode(pixels.Pix, files[i%len(files)]); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
