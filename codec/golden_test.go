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

	"github.com/rqmf/rqmf/internal/image/raster"
)

const goldenDir = "../testdata/golden"

var addGolden = flag.Bool("add-golden", false, "write the golden files that are missing")

// encoderHashes has the hash of all golden cases as each revision of the encoder writes them.
var encoderHashes = map[int]string{
	1: "10193e4ee3a5c6e09c5c1137472df559b5894322f5081e379a83dd682518d6b3",
}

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
	pixel := raster.FromPixels([]byte{200, 30, 90}, 1, 1, 3)
	for profile, quality := range map[Profile]float64{Rate: 60, Paper: 15} {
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
	slices.SortFunc(cases, func(a, b goldenCase) int { return strings.Compare(a.name, b.name) })
	return cases
}

// The golden files are never rewritten: they are what released versions stored.
func TestStoredFilesDecodeToTheSamePixels(t *testing.T) {
	names, err := filepath.Glob(filepath.Join(goldenDir, "*.rqmf"))
	if err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	for _, name := range names {
		name = filepath.Base(name)
		fmt.Fprintf(&got, "%x  %s\n", sha256.Sum256(decode(t, readFile(t, name)).Pix), name)
	}
	if want := string(readFile(t, "pixels.sha256")); got.String() != want {
		t.Errorf("the pixels' hashes are\n%s\nwant\n%s", &got, want)
	}
}

// This runs on amd64, purego and arm64 builds, which must all write the same bytes.
func TestOtherBytesNeedAnotherEncoderRevision(t *testing.T) {
	hash := sha256.New()
	for _, c := range goldenCases(t) {
		data := encode(t, c.img, c.options)
		hash.Write(data)
		path := filepath.Join(goldenDir, c.name)
		if _, err := os.Stat(path); err != nil && *addGolden {
			if err := os.WriteFile(path, data, 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
	if got := fmt.Sprintf("%x", hash.Sum(nil)); got != encoderHashes[EncoderRevision] {
		t.Errorf("the encoder's hash is %s; if that is meant, raise EncoderRevision and add the hash", got)
	}
}
