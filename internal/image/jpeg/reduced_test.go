package jpeg

import (
	"bytes"
	"image"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

func mustReduce(t testing.TB, file []byte, o Options) *raster.Image {
	t.Helper()
	o.MaxScans = testScans
	img, metadata, err := Read(file, o)
	if err != nil || !metadata.Reduced {
		t.Fatalf("%+v: reduced is %v, with the error %v", o, metadata.Reduced, err)
	}
	return img
}

// closeness returns the PSNR of the worst plane, against shrinking the whole picture.
func closeness(t testing.TB, file []byte, o Options) float64 {
	t.Helper()
	got, goal := mustReduce(t, file, o), o.Goal
	whole, _, err := Read(file, Options{Want: raster.YCbCr444, MaxScans: testScans, AllowTruncated: o.AllowTruncated})
	if err != nil {
		t.Fatal(err)
	}
	want := resize.MaxSide(resize.ShortSide(whole, goal.ShortSide, goal.Layout), goal.MaxSide).Convert(goal.Layout)
	if got.Size() != want.Size() || got.Layout != want.Layout || got.Pooled != want.Pooled {
		t.Fatalf("%+v: got %v in layout %d, want %v in layout %d", goal, got.Size(), got.Layout, want.Size(), want.Layout)
	}
	worst := math.Inf(1)
	for i, p := range want.Planes {
		worst = min(worst, metrics.PSNR(planeBytes(p), planeBytes(got.Planes[i]), p.Width, p.Height, 1))
	}
	return worst
}

func toShortSide(n int) Options {
	return Options{Goal: resize.Goal{ShortSide: n, Layout: raster.YCbCr420}}
}

func TestEveryCodingIsReducedAlike(t *testing.T) {
	scans := filepath.Join(t.TempDir(), "scans")
	if err := os.WriteFile(scans, []byte("2; 0; 1;"), 0o600); err != nil {
		t.Fatal(err)
	}
	goals := []resize.Goal{{ShortSide: 70}, {MaxSide: 90}, {ShortSide: 55}, {ShortSide: 29}, {MaxSide: 41}, {ShortSide: 9}}
	for i, sampling := range strings.Fields("1x1 2x2 2x1 1x2 4x1 1x4 3x2 2x2,2x1,1x2 1x1,2x2,2x2 1x1") {
		options, codings := "-quality 95 -sample "+sampling, []string{"-optimize -restart 5B", "-progressive", "-progressive -restart 1", "-scans " + scans}
		if i == 0 {
			options, codings = options+" -grayscale", codings[:3]
		}
		file := cjpeg(t, 417+7*i, 290+5*i, options)
		files := [][]byte{file}
		for _, coding := range codings {
			files = append(files, run(t, file, "jpegtran", strings.Fields(coding)...))
		}
		for j, goal := range goals {
			goal.Layout = raster.YCbCr420 + raster.Layout((i+j)%2)
			if db := closeness(t, file, Options{Goal: goal}); db < 47 {
				t.Errorf("%s, %+v: %.1f dB", sampling, goal, db)
			}
			want := mustReduce(t, file, Options{Goal: goal}).Pack(nil)
			for k, recoded := range files[1:] {
				if !bytes.Equal(mustReduce(t, recoded, Options{Goal: goal}).Pack(nil), want) {
					t.Errorf("%s, %+v: %s changed the picture", sampling, goal, codings[k])
				}
			}
		}
	}
}

func TestReducedPhotosStayClose(t *testing.T) {
	files := photos(t)
	for _, factor := range []int{4, 5, 10, 32} { // each is the least for its number of cosines
		var all []float64
		for i := 0; i < len(files); i += 25 {
			if width, height, _ := Size(files[i]); min(width, height) >= 256 {
				all = append(all, closeness(t, files[i], toShortSide(min(width, height)/factor)))
			}
		}
		slices.Sort(all)
		if t.Logf("by %d: at least %.1f dB, and a median of %.1f", factor, all[0], all[len(all)/2]); all[0] < 45 || all[len(all)/2] < 52 {
			t.Errorf("shrinking by %d strays too far", factor)
		}
	}
}

// A few cosines overshoot beside a thin line. If that were clamped, pages would darken.
func TestReducedLinesKeepTheirInk(t *testing.T) {
	const side, spacing = 320, 8
	page := bytes.Repeat([]byte{255}, 3*side*side)
	for y := 0; y < side; y += spacing {
		clear(page[3*side*y:][:3*side])
	}
	file := encode(t, page, side, side, "-grayscale -quality 100")
	for _, n := range []int{60, 30, 10} {
		sum := 0
		for _, level := range mustReduce(t, file, toShortSide(n)).Pack(nil) {
			sum += int(level)
		}
		if mean, want := float64(sum)/float64(n*n), 255.0*(spacing-1)/spacing; math.Abs(mean-want) > 1 {
			t.Errorf("to %d: the mean is %.1f, want %.1f", n, mean, want)
		}
	}
}

func TestOnlyLargeFactorsOfLightAreReduced(t *testing.T) {
	for _, c := range []struct {
		coding string
		goal   resize.Goal
		want   image.Point
	}{
		{"", resize.Goal{}, image.Point{}},
		{"", resize.Goal{ShortSide: 21}, image.Point{}},
		{"", resize.Goal{ShortSide: 20}, image.Pt(30, 20)},
		{"", resize.Goal{ShortSide: 100, MaxSide: 30}, image.Pt(30, 20)},
		{"", resize.Goal{ShortSide: 20, MaxSide: 10}, image.Pt(30, 20)},
		{"", resize.Goal{ShortSide: 40, MaxSide: 10}, image.Point{}},
		{"-rgb", resize.Goal{ShortSide: 10}, image.Point{}},
	} {
		file := cjpeg(t, 120, 80, c.coding)
		size, _, ok := ReducedMemory(file, c.goal)
		img, metadata, err := Read(file, Options{Want: raster.RGB, Goal: c.goal, MaxScans: 1})
		if err != nil || size != c.want || metadata.Reduced != ok || ok && img.Size() != size {
			t.Errorf("%+v: foretold %v, and read %v with the error %v", c, size, img.Size(), err)
		}
	}
}

func TestReducingNeverHoldsTheWholePicture(t *testing.T) {
	const width, height = 2048, 1536
	pix := bytes.Repeat([]byte{40, 200, 90}, width*height)
	for coding, bytesEachPixel := range map[string]float64{"": 0.1, "-progressive": 0.6} {
		data, goal := encode(t, pix, width, height, coding), toShortSide(128).Goal
		_, said, _ := ReducedMemory(data, goal)
		d := &decoder{file: file{rest: data, goal: goal}} // one from the pool would have its memory already
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		if err := d.readScans(testScans); err != nil {
			t.Fatal(err)
		}
		runtime.ReadMemStats(&after)
		const pictureAndFilters = 250 << 10
		if took := int64(after.TotalAlloc - before.TotalAlloc); took > said+pictureAndFilters || float64(said) > bytesEachPixel*width*height {
			t.Errorf("%q: it took %d bytes, and said %d", coding, took, said)
		}
	}
}

func TestACutFileIsReducedWithTheSameGrey(t *testing.T) {
	for _, coding := range []string{"", "-sample 1x1 -restart 3B", "-progressive"} {
		file, o := cjpeg(t, 700, 200, coding), toShortSide(17)
		o.AllowTruncated = true
		for _, tenths := range []int{2, 5, 9} {
			if db := closeness(t, file[:len(file)*tenths/10], o); db < 45 {
				t.Errorf("%q cut to %d tenths: %.1f dB", coding, tenths, db)
			}
		}
	}
}

func damage(rng *rand.Rand, file []byte) []byte {
	// The tail lets a damaged scan run on to its last block.
	bad := slices.Concat(file[:len(file)-2], bytes.Repeat([]byte{0x5a, byte(rng.IntN(255))}, 200*rng.IntN(2)), file[len(file)-2:])
	for range rng.IntN(4) {
		bad[rng.IntN(len(file))] = byte(rng.Uint32())
	}
	if at := rng.IntN(8 * len(file)); at < len(file) {
		clear(bad[at:min(at+300, len(bad))])
	}
	return bad
}

const refused = "refused"

// reduced returns a file's pixels, or refused.
func reduced(file []byte, o Options) string {
	if width, height, err := Size(file); err != nil || width*height > 1<<20 {
		return refused
	}
	o.Want, o.MaxScans = raster.YCbCr444, testScans
	img, _, err := Read(file, o)
	if err != nil {
		return refused
	}
	defer img.Release()
	return string(img.Pack(nil))
}

func TestReducingRefusesTheSameFiles(t *testing.T) {
	rng, files := rand.New(rand.NewPCG(7, 8)), seeds(t)
	for i := range 2000 {
		file := damage(rng, files[i%len(files)])
		whole, small := reduced(file, Options{}), reduced(file, toShortSide(1+rng.IntN(4)))
		if (whole == refused) != (small == refused) {
			t.Fatalf("round %d: %.60q when whole, and %.60q when reduced", i, whole, small)
		}
	}
}

func reducingScenario(files ...[]byte) twins.Scenario {
	return func(r twins.Round) any {
		o := toShortSide([]int{1, 1, 3, 4}[r.IntN(4)])
		o.Goal.Layout += raster.Layout(r.IntN(2))
		return reduced(damage(r.Rand, files[r.Number%len(files)]), o)
	}
}
