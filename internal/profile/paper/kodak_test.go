package paper

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func TestKodakReachesThePublishedCurve(t *testing.T) {
	const containerBytes = 16
	files, err := filepath.Glob(filepath.Join(testimages.Dir(t, "kodak"), "*.png"))
	if err != nil || len(files) != 24 {
		t.Fatalf("found %d of 24 images: %v", len(files), err)
	}
	qualities := [...]float64{6, 13, 30}
	var bpp, dB [len(qualities)]float64
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		rgb, _, err := imagefile.Decode(data, imagefile.Options{Want: raster.RGB})
		if err != nil {
			t.Fatal(err)
		}
		img, back := rgb.Convert(raster.YCbCr420), raster.New(rgb.Width, rgb.Height, raster.YCbCr420)
		for k, quality := range qualities {
			payloads := encode(t, img, defaults(quality))
			if err := Decode(back, payloads, 1); err != nil {
				t.Fatal(err)
			}
			bpp[k] += float64(8*(containerBytes+len(payloads[0]))) / float64(24*img.Width*img.Height)
			dB[k] += metrics.PSNR(rgb.Pack(nil), back.Pack(nil), img.Width, img.Height, 3) / 24
		}
	}
	for rate, published := range map[float64]float64{0.15: 24.8, 0.2: 25.7, 0.3: 27.2, 0.5: 29.4} {
		k := 0
		if rate > bpp[1] {
			k = 1
		}
		if got := dB[k] + (dB[k+1]-dB[k])*math.Log(rate/bpp[k])/math.Log(bpp[k+1]/bpp[k]); !(got >= published) {
			t.Errorf("%.2f dB at %g bpp, under the paper's %g", got, rate, published)
		}
	}
}
