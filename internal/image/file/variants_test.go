package imagefile

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"image/color"
	"io"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// A variant is a file from testdata/make_variants.py, with what Pillow sees in it.
type variant struct {
	name          string
	data          []byte
	width, height int
	rgba          []byte
}

func variants(t testing.TB) []variant { return variantsIn(t, "testdata/variants.tar.gz") }

func variantsIn(t testing.TB, name string) (all []variant) {
	t.Helper()
	packed, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	for archive := tar.NewReader(unpacked); ; {
		member, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return all
		}
		data, readErr := io.ReadAll(archive)
		if err = errors.Join(err, readErr); err != nil {
			t.Fatal(err)
		}
		if path.Ext(member.Name) != ".rgba" {
			all = append(all, variant{name: member.Name, data: data})
			continue
		}
		v := &all[len(all)-1]
		v.width, v.height, v.rgba = int(binary.BigEndian.Uint32(data)), int(binary.BigEndian.Uint32(data[4:])), data[8:]
	}
}

func variantNamed(t testing.TB, name string) []byte {
	t.Helper()
	for _, v := range variants(t) {
		if v.name == name {
			return v.data
		}
	}
	t.Fatalf("there is no variant %q", name)
	return nil
}

// tolerance is how many levels a value may be off: none, unless it has been through YCbCr or a division.
func (v variant) tolerance() int {
	switch name := strings.ToLower(v.name); {
	case strings.Contains(name, "jpeg") || strings.HasSuffix(name, "jpg"):
		return 4
	case strings.HasSuffix(name, "webp") && name != "lossless.webp":
		return 3
	case strings.Contains(name, "ycbcr") || strings.HasSuffix(name, "pgm"):
		return 1
	}
	return 0
}

// check compares with Pillow's pixels, and returns whether any of those is transparent.
func (v variant) check(t *testing.T, img *raster.Image, background *color.RGBA) (transparent bool) {
	t.Helper()
	if img.Width != v.width || img.Height != v.height {
		t.Fatalf("the size is %dx%d, want %dx%d", img.Width, img.Height, v.width, v.height)
	}
	got := img.Pack(nil)
	channels := len(got) / (v.width * v.height)
	for i := range v.width * v.height {
		alpha := int(v.rgba[4*i+3])
		transparent = transparent || alpha < 255
		for c := range 3 {
			want := int(v.rgba[4*i+c])
			if background != nil {
				want = (want*alpha + int([]byte{background.R, background.G, background.B}[c])*(255-alpha) + 127) / 255
			}
			if d := int(got[i*channels+c%channels]) - want; max(d, -d) > v.tolerance() {
				t.Fatalf("channel %d of pixel (%d, %d) is %d, want %d", c, i%v.width, i/v.width, want+d, want)
			}
		}
	}
	return transparent
}

func TestVariantsMatchPillow(t *testing.T) {
	for _, v := range variants(t) {
		t.Run(v.name, func(t *testing.T) {
			if width, height, err := Size(v.data); width != v.width || height != v.height || !Sniff(v.data[:min(32, len(v.data))]) {
				t.Errorf("the header gives %dx%d and error %v, or is not recognised", width, height, err)
			}
			for _, background := range []*color.RGBA{nil, {R: 255, G: 128, B: 7}, {R: 99, G: 99, B: 99}} {
				img, dropped, err := decode(v.data, Options{Want: raster.RGB, Background: background, NoBackground: background == nil})
				if err != nil {
					t.Fatal(err)
				}
				transparent := v.check(t, img, background)
				want := Findings{
					Alpha:  transparent,
					Frames: strings.HasPrefix(v.name, "frames"),
					Depth:  strings.Contains(v.name, "-depth 1") && !strings.Contains(v.name, "-depth 1 "),
					Bands:  strings.Contains(v.name, "alpha=unspecified") || strings.Contains(v.name, "CMYK"),
				}
				if kept := dropped.Transparency; kept != nil {
					for i, a := range kept.Alpha.Pack(nil) {
						if a != v.rgba[4*i+3] {
							t.Fatalf("the alpha of pixel %d is %d, want %d", i, a, v.rgba[4*i+3])
						}
					}
				}
				dropped.Transparency, dropped.Mask = nil, false
				if dropped != want {
					t.Errorf("dropped %+v, want %+v", dropped, want)
				}
				if turned := strings.HasPrefix(v.name, "turned"); turned != (img.Orientation == 6) || !turned && img.Orientation > 1 {
					t.Errorf("the orientation is %d", img.Orientation)
				}
			}
		})
	}
}

func TestGreyFilesStayGrey(t *testing.T) {
	for _, v := range variants(t) {
		mode, ok := strings.CutPrefix(strings.TrimSuffix(v.name, path.Ext(v.name)), "mode ")
		if !ok {
			continue
		}
		want := raster.YCbCr420
		if mode == "1" || mode == "L" || mode == "LA" {
			want = raster.Grey
		}
		if img, _, err := decode(v.data, Options{Want: raster.YCbCr420}); err != nil || img.Layout != want {
			t.Errorf("%s: not layout %d; error %v", v.name, want, err)
		}
	}
}

// A cut may spare the pixels, as many formats end with other things.
func TestACutNeverGivesAnotherPicture(t *testing.T) {
	for _, v := range variants(t) {
		t.Run(v.name, func(t *testing.T) {
			whole, _, _ := decode(v.data, Options{Want: raster.RGB})
			for n := 0; n < len(v.data); n += 1 + min(n, len(v.data)-n)/8 {
				img, _, err := decode(v.data[:n:n], Options{Want: raster.RGB})
				inLastNumber := isPNM(v.data) && v.data[1] < '4' && n > len(v.data)-8 // which text cannot show
				if err == nil && !inLastNumber && !bytes.Equal(img.Pack(nil), whole.Pack(nil)) {
					t.Fatalf("cut to %d of %d bytes, it gave other pixels", n, len(v.data))
				}
			}
		})
	}
}

// checkAnyData calls decode, so that Decode's recover hides no panic.
func checkAnyData(t *testing.T, data []byte, choice byte) {
	t.Helper()
	o := Options{Want: raster.Layout(choice % 4), MaxPixels: 1 << 18}
	if choice&4 != 0 {
		o.Background = &color.RGBA{R: 1}
	}
	img, _, err := decode(data, o)
	if err != nil {
		return
	}
	defer img.Release()
	if width, height, err := Size(data); width != img.Width || height != img.Height || len(img.Pack(nil)) < width*height {
		t.Fatalf("decoded %dx%d, but the header gives %dx%d and error %v", img.Width, img.Height, width, height, err)
	}
}

func TestDamagedHeadersCauseNoPanic(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, v := range variants(t) {
		for round := range 100 {
			data := slices.Clone(v.data)
			for range 1 + round%3 {
				near := (len(data)*200 + rng.IntN(400) - 200) % len(data) // either end
				data[near] = byte(rng.Uint32()) >> rng.IntN(8)
			}
			checkAnyData(t, data, byte(round))
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range variants(f) {
		f.Add(v.data, byte(len(v.data)))
	}
	f.Fuzz(checkAnyData)
}
