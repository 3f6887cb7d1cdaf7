package codec

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"image"
	_ "image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
)

const goldenDir = "../testdata/golden"

var addGolden = flag.Bool("add-golden", false, "write the golden files and hashes that are missing")

type goldenCase struct {
	name    string
	img     image.Image
	options Options
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(goldenDir, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func goldenCases(t *testing.T) (cases []goldenCase) {
	source, _, err := image.Decode(bytes.NewReader(readFile(t, "source.png")))
	if err != nil {
		t.Fatal(err)
	}
	planes := raster.FromImage(source).Convert(raster.YCbCr444).Planes
	luma := &image.Gray{Pix: planes[0].Pix, Stride: planes[0].Stride, Rect: source.Bounds()}
	// Over 4 MP, and flat but for a copy of the source across the border of two bands.
	banded := image.NewGray(image.Rect(0, 0, 2100, 2050))
	for y := range planes[0].Height {
		copy(banded.Pix[(630+y)*banded.Stride:], planes[0].Row(y)[:planes[0].Width])
	}
	pixel := raster.Standard([]byte{200, 30, 90}, 1, 1)
	for profile, quality := range map[Profile]float64{Rate: 60, Train: 64, Paper: 15} {
		add := func(name string, img image.Image, o Options) {
			o.Profile = profile
			cases = append(cases, goldenCase{fmt.Sprintf("%s-%s.rqmf", profile, name), img, o})
		}
		add("low", source, Options{Quality: quality / 4})
		add("420", source, Options{Quality: quality, Iterations: new(3)})
		add("444", source, Options{Quality: 95, Chroma: 444})
		add("grey", luma, Options{BPP: 0.6})
		add("psnr", source, Options{PSNR: 42})
		add("bands", banded, Options{Quality: quality / 3})
		add("pixel", pixel, Options{})
	}
	cases = append(cases, goldenCase{"train-learned.rqmf", synth.Stripes(), Options{Profile: Train, Quality: 55}})
	slices.SortFunc(cases, func(a, b goldenCase) int { return strings.Compare(a.name, b.name) })
	return cases
}

// checkHash looks for a case's hash in a list as sha256sum writes one. With -add-golden it adds a missing case.
func checkHash(t *testing.T, list, name string, data []byte) bool {
	t.Helper()
	lines, line := readFile(t, list), fmt.Sprintf("%x  %s\n", sha256.Sum256(data), name)
	if *addGolden && !bytes.Contains(lines, []byte(" "+name+"\n")) {
		lines = append(lines, line...)
		writeFile(t, list, lines)
	}
	return bytes.Contains(lines, []byte(line))
}

func writeFile(t *testing.T, name string, data []byte) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(goldenDir, name), data, 0o644); err != nil {
		t.Fatal(err)
	}
}

// This runs on amd64, purego and arm64 builds, which must all write the same bytes.
func TestOtherStoredBytesNeedAnotherEncoderRevision(t *testing.T) {
	list := fmt.Sprintf("encoder-%d.sha256", EncoderRevision)
	for _, c := range goldenCases(t) {
		data := encode(t, c.img, c.options)
		if _, err := os.Stat(filepath.Join(goldenDir, c.name)); err != nil && *addGolden {
			writeFile(t, c.name, data)
		}
		if !checkHash(t, list, c.name, data) {
			t.Errorf("%s: the bytes are not those of %s; if that is meant, raise EncoderRevision, "+
				"create its empty list and run with -add-golden", c.name, list)
		}
	}
}

// The golden files are never rewritten: they are what released versions stored.
func TestStoredFilesDecodeToTheSamePixels(t *testing.T) {
	names, err := filepath.Glob(filepath.Join(goldenDir, "*.rqmf"))
	if listed := bytes.Count(readFile(t, "pixels.sha256"), []byte("\n")); err != nil || len(names) < listed {
		t.Fatalf("%d of %d golden files are there, error %v", len(names), listed, err)
	}
	for _, name := range names {
		name = filepath.Base(name)
		t.Run(name, func(t *testing.T) {
			if !checkHash(t, "pixels.sha256", name, decode(t, readFile(t, name)).Pix) {
				t.Error("the pixels are not those of pixels.sha256")
			}
		})
	}
}
