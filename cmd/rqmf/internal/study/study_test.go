package study

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func grey(img image.Image) image.Image {
	g := image.NewGray(img.Bounds())
	draw.Draw(g, g.Rect, img, image.Point{}, draw.Src)
	return g
}

// folderOf writes the images as 0.png, 1.png and so on; nil is a damaged file.
func folderOf(t *testing.T, images ...image.Image) string {
	t.Helper()
	folder := t.TempDir()
	for i, img := range images {
		var file bytes.Buffer
		if img == nil {
			file.WriteString("\x89PNG")
		} else if err := png.Encode(&file, img); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprint(i, ".png")), file.Bytes(), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

type outcome struct {
	Report
	err      error
	out      string
	warnings []string
}

func runStudy(ctx context.Context, t *testing.T, name string, o Options) outcome {
	t.Helper()
	result := outcome{out: t.TempDir()}
	var mu sync.Mutex
	o.Out, o.Every, o.Workers = result.out, max(o.Every, 1), 2
	o.Warn = func(message string) {
		mu.Lock()
		defer mu.Unlock()
		result.warnings = append(result.warnings, message)
	}
	result.Report, result.err = Studies[slices.IndexFunc(Studies, func(s Study) bool { return s.Name == name })].Run(ctx, o)
	return result
}

// rows returns a CSV file's rows, by column name.
func (o outcome) rows(t *testing.T, file string) (rows []map[string]string) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(o.out, file))
	if o.err != nil || err != nil {
		t.Fatal(o.err, err)
	}
	lines, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	if err != nil || len(lines) < 2 {
		t.Fatalf("%s has %d lines: %v", file, len(lines), err)
	}
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, cell := range line {
			row[lines[0][i]] = cell
		}
		rows = append(rows, row)
	}
	return rows
}

func number(t *testing.T, cell string) float64 {
	t.Helper()
	x, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

func TestEveryStudyTakesOddImagesAndNamesADamagedOne(t *testing.T) {
	folder := folderOf(t, synth.Photo(0, 50, 37), nil, grey(synth.Photo(1, 24, 40)), synth.Photo(2, 1, 1))
	for _, s := range Studies {
		t.Run(s.Name, func(t *testing.T) {
			o := runStudy(t.Context(), t, s.Name, Options{Input: folder, Methods: []string{"rate", "train", "paper", "svd", "jpeg"}})
			o.rows(t, s.Name+".csv")
			if o.Images != 3 || o.Failed != 1 || !strings.Contains(strings.Join(o.warnings, ""), "1.png") {
				t.Errorf("%d used and %d failed, with warnings %q", o.Images, o.Failed, o.warnings)
			}
			if s.Name == "svd" {
				return
			}
			figure, err := os.ReadFile(filepath.Join(o.out, s.Name+".png"))
			if _, decodeErr := png.Decode(bytes.NewReader(figure)); err != nil || decodeErr != nil {
				t.Error(err, decodeErr)
			}
		})
	}
}

func TestFiguresSurviveAnImageWithNothingInIt(t *testing.T) {
	blank := image.NewGray(image.Rect(0, 0, 16, 16))
	copy(blank.Pix, bytes.Repeat([]byte{128}, len(blank.Pix)))
	for _, name := range []string{"gamma", "convergence", "compare"} {
		if o := runStudy(t.Context(), t, name, Options{Input: folderOf(t, blank), Methods: []string{"paper", "svd"}}); o.err != nil {
			t.Errorf("%s: %v", name, o.err)
		}
	}
}

func TestRateDistortionReportsRealBytesAndTheirMeans(t *testing.T) {
	photos := []image.Image{synth.Photo(0, 96, 64), synth.Photo(1, 96, 64), synth.Photo(2, 96, 64)}
	o := runStudy(t.Context(), t, "rate-distortion", Options{Input: folderOf(t, photos...), Every: 2, Methods: []string{"paper"}})
	trials := o.rows(t, "rate-distortion-images.csv")
	for k, point := range o.rows(t, "rate-distortion.csv") {
		var psnrs [2]float64
		for i := range psnrs {
			var file bytes.Buffer
			if err := codec.Encode(&file, photos[2*i], &codec.Options{Profile: codec.Paper, Quality: paperSweep[k]}); err != nil {
				t.Fatal(err)
			}
			back, err := codec.Decoder{}.Decode(nil, file.Bytes())
			if err != nil {
				t.Fatal(err)
			}
			psnrs[i] = metrics.PSNR(raster.FromImage(photos[2*i]).Pack(nil), back.Pix, 96, 64, 3)
			if got := trials[i*len(paperSweep)+k]["bytes"]; got != strconv.Itoa(file.Len()) {
				t.Errorf("image %d at %g: %s bytes, want %d", 2*i, paperSweep[k], got, file.Len())
			}
		}
		mean, stdErr := (psnrs[0]+psnrs[1])/2, math.Abs(psnrs[0]-psnrs[1])/2
		if math.Abs(number(t, point["psnr"])-mean) > 1e-3 || math.Abs(number(t, point["psnr_se"])-stdErr) > 1e-3 {
			t.Errorf("got %v, want %.4f ± %.4f dB", point, mean, stdErr)
		}
	}
}

func TestInstalledPeersRiseWithTheirSetting(t *testing.T) {
	methods := []method{goJPEG(), svdMethod()}
	for name := range tools {
		if m, err := findMethod(name); err != nil {
			t.Logf("not tested: %v", err)
		} else {
			methods = append(methods, m)
		}
	}
	for _, img := range []image.Image{synth.Photo(2, 80, 64), grey(synth.Photo(2, 80, 64))} {
		p := &picture{Image: raster.FromImage(img)}
		p.pix = p.Pack(nil)
		for _, m := range methods {
			low, _, errLow := m.try(t.Context(), p, m.sweep[0])
			high, _, errHigh := m.try(t.Context(), p, m.sweep[len(m.sweep)-1])
			if errLow != nil || errHigh != nil || low.bytes >= high.bytes || low.psnr+3 > high.psnr || high.psnr < 27 {
				t.Errorf("%s: from %+v (%v) to %+v (%v)", m.label, low, errLow, high, errHigh)
			}
		}
	}
}

func TestMissingToolsAreLeftOutUnlessAskedFor(t *testing.T) {
	t.Setenv("PATH", "")
	folder := folderOf(t, synth.Photo(0, 32, 32))
	o := runStudy(t.Context(), t, "compare", Options{Input: folder})
	if warnings := strings.Join(o.warnings, "\n"); len(o.rows(t, "compare.csv")) != 5 ||
		!strings.Contains(warnings, "cwebp") || !strings.Contains(warnings, "image/jpeg") {
		t.Errorf("warnings: %s", warnings)
	}
	if o := runStudy(t.Context(), t, "compare", Options{Input: folder, Methods: []string{"avif"}}); o.err == nil {
		t.Error("avif ran with no avifenc")
	}
}

func TestSVDWritesItsImagesAtTheNearestRank(t *testing.T) {
	photo := synth.Photo(1, 240, 160)
	p := &picture{Image: raster.FromImage(photo)}
	d, err := decompose(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	const target = 0.7
	want := d.encode(1)
	for rank := 2; rank < 20; rank++ {
		if data := d.encode(rank); math.Abs(p.bpp(len(data))-target) < math.Abs(p.bpp(len(want))-target) {
			want = data
		}
	}
	o := runStudy(t.Context(), t, "svd", Options{Input: folderOf(t, photo), BPP: target})
	if row := o.rows(t, "svd.csv")[0]; row["name"] != "0.png" || row["bytes"] != strconv.Itoa(len(want)) {
		t.Errorf("got %v, want %d bytes", row, len(want))
	}
	file, err := os.ReadFile(filepath.Join(o.out, "0.png.ppm"))
	if err != nil {
		t.Fatal(err)
	}
	written, _, err := imagefile.Decode(file, imagefile.Options{Want: raster.RGB})
	if pix, _ := decodeSVD(want); err != nil || !bytes.Equal(written.Pack(nil), pix) {
		t.Errorf("the image is not what the bytes decode to: %v", err)
	}
}

func TestTracingChangesNothingAndKeepsLemma1(t *testing.T) {
	photo, options := synth.Photo(2, 120, 90), &codec.Options{Profile: codec.Paper, Quality: 20}
	traced := &tracer{Backend: oneCore}
	encoder, err := codec.NewEncoder(*options, traced, 1)
	if err != nil {
		t.Fatal(err)
	}
	got, err := encoder.Encode(t.Context(), photo)
	var want bytes.Buffer
	if err := errors.Join(err, codec.Encode(&want, photo, options)); err != nil || !bytes.Equal(got.Data, want.Bytes()) {
		t.Fatalf("the bytes differ: %v", err)
	}
	if row := lemmaTable(traced.histories).Rows[0]; row[0] != "3" || number(t, row[1]) < 6 || row[2] != "0" || number(t, row[3]) < 1 {
		t.Errorf("got %v", row)
	}
	tooSlow := history{m: 10, twiceF: []int64{100, 95}, squares: []int64{0, 1}}
	if row := lemmaTable([]history{tooSlow}).Rows[0]; row[2] != "1" || row[3] != "0.500" {
		t.Errorf("a broken bound gave %v", row)
	}
}

func TestReadingACurve(t *testing.T) {
	c := curve{points: []point{{mean: [5]float64{0.1, 20}}, {mean: [5]float64{0.4, 30}}}}
	if got := c.at(psnrAt, 0.2); math.Abs(got-25) > 1e-9 || !math.IsNaN(c.at(psnrAt, 0.5)) {
		t.Errorf("got %g at 0.2 bpp and %g at 0.5", got, c.at(psnrAt, 0.5))
	}
	for target, want := range map[float64]float64{0: 1, 26: 5, 35: 6, 1e9: 10} {
		if got, _ := (span{1, 1, 10}).nearest(target, func(x float64) (float64, error) { return x * x, nil }); got != want {
			t.Errorf("the square nearest to %g is that of %g", target, got)
		}
	}
}

func TestAStudyWithNothingToShowFails(t *testing.T) {
	if o := runStudy(t.Context(), t, "gamma", Options{Input: folderOf(t, nil)}); o.err == nil {
		t.Error("only a damaged image, and no error")
	}
	ctx, cancel := context.WithCancel(t.Context())
	o := Options{Input: folderOf(t, synth.Photo(0, 16, 16)), Progress: func(int, int) { cancel() }}
	if o := runStudy(ctx, t, "gamma", o); !errors.Is(o.err, context.Canceled) || len(o.warnings) > 0 {
		t.Errorf("cancelled: got %v, with warnings %q", o.err, o.warnings)
	}
}
