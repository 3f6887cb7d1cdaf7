package rate

import (
	"slices"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

func TestALearnedVIsStoredAndUsed(t *testing.T) {
	img := raster.FromImage(synth.Stripes())
	payloads, err := cosine.Patch(t.Context(), img, 1).Encode(t.Context(), Recipe, 50, 1, factor.Reference{})
	if err != nil {
		t.Fatal(err)
	}
	us, vs, err := ReadBand(payloads[0], img.Layout, img.Width, img.Height)
	if err != nil {
		t.Fatal(err)
	}
	if zeros := len(slices.DeleteFunc(slices.Clone(vs[0]), func(v int16) bool { return v != 0 })); zeros == 64*63 {
		t.Fatal("V stayed diagonal")
	}
	y := cosine.NewMatrices(img.Layout, img.Width, img.Height).Planes
	if _, err := decodeBand(y, payloads[0], img.Layout); err != nil {
		t.Fatal(err)
	}
	for i, got := range y[0].Entries {
		var want int16
		for j := range 64 {
			want += us[0][i/64*64+j] * vs[0][i%64*64+j]
		}
		if got != want {
			t.Fatalf("entry %d of UVᵀ is %d, want %d", i, got, want)
		}
	}
}

// A backend refuses a problem in which a sum of the solver might overflow.
func TestEveryQualityPosesAValidProblem(t *testing.T) {
	for _, layout := range []raster.Layout{raster.YCbCr420, raster.YCbCr444} {
		patched := cosine.Patch(t.Context(), raster.New(8, 8, layout), 1)
		for quality := 1.0; quality <= 100; quality += 0.5 {
			if _, err := patched.Encode(t.Context(), Recipe, quality, 1, cpu.New(1)); err != nil {
				t.Fatalf("quality %v: %v", quality, err)
			}
		}
	}
}
