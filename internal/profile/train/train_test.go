package train

import (
	"bytes"
	"image"
	"math"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

func encode(t testing.TB, r *cosine.Recipe, img *raster.Image, quality float64) []byte {
	t.Helper()
	payloads, err := cosine.Patch(t.Context(), img, 1).Encode(t.Context(), r, quality, 1, cpu.New(1))
	if err != nil {
		t.Fatalf("quality %v: %v", quality, err)
	}
	return payloads[0]
}

func TestTheStoredFactorsAreTheSolvers(t *testing.T) {
	changed := false
	for _, img := range []*raster.Image{raster.FromImage(synth.Stripes()), raster.FromImage(synth.Photo(1, 75, 150)).Convert(raster.YCbCr420)} {
		var wantU, wantV [][]int16
		watched := *Recipe
		watched.Code = func(h cosine.Header, layout raster.Layout, planes []cosine.Factors) []byte {
			for _, p := range planes {
				wantU, wantV, changed = append(wantU, slices.Clone(p.U)), append(wantV, p.V()), changed || len(p.Changes) > 0
			}
			return code(h, layout, planes)
		}
		us, vs, err := ReadBand(encode(t, &watched, img, 60), img.Layout, img.Width, img.Height)
		if err != nil || !slices.EqualFunc(us, wantU, slices.Equal) || !slices.EqualFunc(vs, wantV, slices.Equal) {
			t.Errorf("other factors came back, error %v", err)
		}
	}
	if !changed {
		t.Error("no V was learned")
	}
}

func TestStepsFollowQualityAndContrast(t *testing.T) {
	const usual, busier = 19 << logBits, (19<<logBits + 8<<logBits/3)
	last := math.MaxInt
	for quality := 1.0; quality <= 100; quality += 0.25 {
		step := int(Steps(LogStep(quality), usual, raster.Grey)[0])
		if step > last || step < cosine.MinStep {
			t.Fatalf("quality %v has the step %d, after %d", quality, step, last)
		}
		last = step
	}
	calm, busy := Steps(LogStep(75), usual, raster.YCbCr420), Steps(LogStep(75), busier, raster.YCbCr420)
	if ratio := float64(busy[0]) / float64(calm[0]); math.Abs(ratio-2) > 0.01 || calm[1] >= calm[0] {
		t.Errorf("the steps are %v, and %v for a busier picture", calm, busy)
	}
}

func TestContrastIsTheMeanLogarithmOfEnergy(t *testing.T) {
	y := make([]int16, 128)
	y[0], y[64+1], y[64+9], y[64+63] = 8000, 256, -256, 256 // so that the second patch has four times flatEnergy in all
	if got := contrastOf(y); got != 17<<logBits {
		t.Errorf("the contrast is %v", float64(got)/(1<<logBits))
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/energies.cc", 16, func(r twins.Round) any {
		sums := make([]uint32, r.Number)
		energies(sums, twins.Noise[int16](r, 64*len(sums)))
		return sums
	})
}

func TestAPartReadsOnlyItsGroups(t *testing.T) {
	img := raster.FromImage(synth.Photo(1, 80, 4*GroupHeight)).Convert(raster.YCbCr420)
	payload := encode(t, Recipe, img, 75)
	var b band
	if err := b.parse(payload, img.Layout, img.Height); err != nil {
		t.Fatal(err)
	}
	for _, g := range []int{0, 2, 3} {
		clear(b.groups[g])
	}
	payloads := [][]byte{payload}
	if err := DecodePart(img, payloads, image.Rect(0, GroupHeight+10, 80, 2*GroupHeight-10)); err != nil {
		t.Errorf("within the sound group: %v", err)
	}
	if err := Decode(img, payloads, 1); err == nil {
		t.Error("the damage went unnoticed")
	}
}

func TestABandsFramingIsChecked(t *testing.T) {
	img := raster.FromImage(synth.Stripes())
	payload := encode(t, Recipe, img, 30)
	for n := range len(payload) {
		if Decode(img, [][]byte{payload[:n]}, 1) == nil {
			t.Fatalf("%d of %d bytes were decoded", n, len(payload))
		}
	}
	for name, bad := range map[string][]byte{
		"a byte after the end": append(slices.Clone(payload), 0),
		"a change outside V":   slices.Insert(slices.Clone(payload), 2, 0x81, 0x20, 2),
		"a change too large":   slices.Insert(slices.Clone(payload), 2, 1, 0x80, 0x80, 0x04),
	} {
		if Decode(img, [][]byte{bad}, 1) == nil {
			t.Errorf("%s was decoded", name)
		}
	}
}

// FuzzPayload reaches the decoder with no checksum in the way.
func FuzzPayload(f *testing.F) {
	photo := synth.Photo(1, 70, 75)
	grey := &image.Gray{Pix: photo.Pix, Stride: photo.Stride, Rect: photo.Rect}
	for _, img := range []image.Image{photo, grey, synth.Photo(2, 9, 5), synth.Stripes()} {
		for layout, quality := range map[raster.Layout]float64{raster.YCbCr420: 30, raster.YCbCr444: 85} {
			planes := raster.FromImage(img).Convert(layout)
			f.Add(encode(f, Recipe, planes, quality), uint8(planes.Width-1), uint8(planes.Height-1), uint8(planes.Layout), uint32(0x30400302))
		}
	}
	f.Fuzz(func(t *testing.T, payload []byte, right, bottom, layout uint8, corners uint32) {
		whole := raster.New(int(right)+1, int(bottom)+1, raster.Layout(layout%3))
		part := raster.New(whole.Width, whole.Height, whole.Layout)
		defer whole.Release()
		defer part.Release()
		corner := func(i int) int { return int(uint8(corners >> (8 * i))) }
		want := image.Rect(corner(0), corner(1), corner(2), corner(3)).Intersect(image.Rect(0, 0, whole.Width, whole.Height))
		err, errPart := Decode(whole, [][]byte{payload}, 1), DecodePart(part, [][]byte{payload}, want)
		if _, _, errFactors := ReadBand(payload, whole.Layout, whole.Width, whole.Height); (err == nil) != (errFactors == nil) {
			t.Fatalf("the pixels gave %v and the factors %v", err, errFactors)
		}
		if err != nil {
			return
		}
		a, b := whole.Pack(nil), part.Pack(nil)
		for y, size := want.Min.Y, len(a)/whole.Width/whole.Height; y < want.Max.Y; y++ {
			if from, to := size*(y*whole.Width+want.Min.X), size*(y*whole.Width+want.Max.X); errPart != nil || !bytes.Equal(a[from:to], b[from:to]) {
				t.Fatalf("row %d of %v differs from the whole's, error %v", y, want, errPart)
			}
		}
	})
}
