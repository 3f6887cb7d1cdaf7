package metrics

import (
	"math"
	"testing"
)

// pair returns a busy picture and a coarsely quantized, noisy copy.
func pair(samples int) (a, b []byte) {
	a, b = make([]byte, samples), make([]byte, samples)
	for i := range a {
		a[i] = byte(i*i/7 + i*31)
		b[i] = a[i]/24*24 + byte(i*i/11+i*31)%13
	}
	return a, b
}

func TestAgreesWithScikitImage(t *testing.T) {
	for _, c := range []struct {
		width, height, channels int
		psnr, ssim              float64
	}{
		{40, 30, 3, 28.741091753, 0.993518446},
		{7, 7, 3, 28.088174937, 0.993170857},
		{33, 8, 1, 28.447389455, 0.993338406},
	} {
		a, b := pair(c.width * c.height * c.channels)
		psnr, ssim := PSNR(a, b, c.width, c.height, c.channels), SSIM(a, b, c.width, c.height, c.channels)
		if math.Abs(psnr-c.psnr) > 1e-8 || math.Abs(ssim-c.ssim) > 1e-8 {
			t.Errorf("%+v: got %v dB and %v", c, psnr, ssim)
		}
	}
}

func TestEqualPicturesOfAnySize(t *testing.T) {
	for width := 1; width < 10; width++ {
		for height := 1; height < 10; height++ {
			a, b := pair(width * height * 3)
			if psnr, ssim := PSNR(a, a, width, height, 3), SSIM(a, a, width, height, 3); math.Abs(psnr-78.13) > 0.01 || ssim != 1 {
				t.Errorf("%dx%d: equal pictures give %v dB and %v", width, height, psnr, ssim)
			}
			if ssim := SSIM(a, b, width, height, 3); !(ssim > 0 && ssim < 1) {
				t.Errorf("%dx%d: like pictures give %v", width, height, ssim)
			}
		}
	}
}

func TestOnePixelComparesBrightness(t *testing.T) {
	const c1 = 2.55 * 2.55
	if got, want := SSIM([]byte{100}, []byte{50}, 1, 1, 1), (2*100*50+c1)/(100*100+50*50+c1); math.Abs(got-want) > 1e-12 {
		t.Errorf("got %v, want %v", got, want)
	}
}

func BenchmarkSSIM(b *testing.B) {
	x, y := pair(500 * 375 * 3)
	for b.Loop() {
		SSIM(x, y, 500, 375, 3)
	}
}
