package jpeg

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/image/raster"
)

func firstScan(file []byte) int {
	s, rest := nextSegment(file)
	for s.marker != markerSOS {
		s, rest = nextSegment(rest)
	}
	return len(file) - len(rest)
}

func zeroed(file []byte, from, to int) []byte {
	file = slices.Clone(file)
	clear(file[from:to])
	return file
}

// onWhite puts a photo above a flat area, large enough that zeros become the code for it.
func onWhite(t *testing.T, photo []byte) []byte {
	t.Helper()
	img := mustDecode(t, run(t, run(t, photo, "djpeg", "-rgb"), "cjpeg"), raster.RGB)
	pix := img.Pack(nil)
	return encode(t, append(pix, bytes.Repeat([]byte{255}, 5*len(pix))...), img.Width, 6*img.Height, "-optimize")
}

func TestPhotosWithZerosAreRefused(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for i, photo := range photos(t) {
		if i%4 != 0 {
			continue
		}
		files := map[string][]byte{"as it is": photo}
		if i%16 == 0 {
			files["progressive"] = run(t, photo, "jpegtran", "-progressive")
			files["with restarts"] = run(t, photo, "jpegtran", "-restart", "1")
			files["coarse"] = run(t, run(t, photo, "djpeg"), "cjpeg", "-quality", "15", "-optimize")
		}
		if i%32 == 0 {
			files["on white"] = onWhite(t, photo)
		}
		for _, coding := range slices.Sorted(maps.Keys(files)) {
			file := files[coding]
			start := firstScan(file)
			size := min(4096, (len(file)-start)/2)
			hole := start + rng.IntN(len(file)-2-size-start)
			for damage, bad := range map[string][]byte{
				"second half":                zeroed(file, len(file)/2, len(file)),
				"end":                        zeroed(file, len(file)-size/8, len(file)),
				fmt.Sprint("hole at ", hole): zeroed(file, hole, hole+size),
			} {
				if _, _, err := Read(bad, Options{MaxScans: testScans}); err == nil && !bytes.Equal(bad, file) {
					t.Errorf("photo %d, %s, was read with zeros for its %s", i, coding, damage)
				}
			}
		}
	}
}

func TestAHoleBetweenScansIsNoticed(t *testing.T) {
	file := cjpeg(t, 200, 160, "-progressive -quality 95")
	last := bytes.LastIndex(file, []byte{0xff, markerSOS})
	for hole := last - 80; hole < last+20; hole++ {
		if _, _, err := Read(zeroed(file, hole, hole+512), Options{MaxScans: testScans}); err == nil {
			t.Errorf("a hole at %+d bytes from the last scan was read", hole-last)
		}
	}
}

func TestFlatPicturesKeepTheirZeros(t *testing.T) {
	longRuns := 0
	for i, coding := range []string{"", "-optimize", "-optimize -grayscale", "-optimize -sample 1x1", "-optimize -restart 20", "-progressive"} {
		for variant := range 8 {
			width, height := 400+16*variant, 500+16*i
			pix := bytes.Repeat([]byte{byte(30 * variant)}, 3*width*height)
			for x := range 50 * (variant % 3) {
				pix[3*width*(height/2)+x] = 255
			}
			file := encode(t, pix, width, height, coding)
			if hasLongRun(file) {
				longRuns++
			}
			body, end := file[:len(file)-2], file[len(file)-2:]
			spare := 100
			if variant%3 == 0 {
				spare = 4096 // which a picture of one colour cannot have lost
			}
			for name, sound := range map[string][]byte{
				"whole":               file,
				"no end marker":       body,
				"spare bytes":         slices.Concat(body, bytes.Repeat([]byte("more"), spare/4), end),
				"spare zeros":         slices.Concat(body, make([]byte, spare), end),
				"zeros after the end": slices.Concat(file, make([]byte, 4096)),
			} {
				if _, metadata, err := Read(sound, Options{MaxScans: testScans, AllowTruncated: true}); err != nil || metadata.Truncated {
					t.Errorf("%q, variant %d, %s: error %v, truncated %v", coding, variant, name, err, metadata.Truncated)
				}
			}
		}
	}
	if longRuns < 30 {
		t.Errorf("only %d files have a long run of zeros", longRuns)
	}
}

func TestZerosAfterAPhotoChangeNothing(t *testing.T) {
	for i, file := range photos(t) {
		padded := slices.Concat(file[:len(file)-2], make([]byte, 1000), file[len(file)-2*(i%2):])
		if _, _, err := Read(padded, Options{MaxScans: testScans}); err != nil {
			t.Errorf("photo %d: %v", i, err)
		}
	}
}

func TestCutFilesAreKeptOnRequest(t *testing.T) {
	const width, height = 200, 160
	o := Options{Want: raster.YCbCr420, MaxScans: testScans, AllowTruncated: true}
	for _, coding := range []string{"", "-sample 1x1", "-restart 1", "-progressive"} {
		file := cjpeg(t, width, height, "-quality 95 "+coding)
		whole, cut := planeBytes(mustDecode(t, file, o.Want).Planes[0]), len(file)*2/3
		for name, bad := range map[string][]byte{
			"cut":            file[:cut],
			"cut and marked": slices.Concat(file[:cut], file[len(file)-2:]),
			"zeros":          zeroed(file, cut, len(file)),
		} {
			img, metadata, err := Read(bad, o)
			if err != nil || !metadata.Truncated {
				t.Fatalf("%q, %s: error %v, truncated %v", coding, name, err, metadata.Truncated)
			}
			got := planeBytes(img.Planes[0])
			if coding == "-progressive" {
				if n := countOver(t, got, whole, 12); n > len(got)/50 {
					t.Errorf("progressive, %s: %d samples are far off", name, n)
				}
			} else if !bytes.Equal(got[:32*width], whole[:32*width]) || bytes.Count(got[len(got)-width:], []byte{128}) != width {
				t.Errorf("%q, %s: the top is not the picture's, or the last row is not grey", coding, name)
			}
		}
		if _, _, err := Read(zeroed(file, cut, cut+512), o); err == nil || !strings.Contains(err.Error(), "zeros have replaced") {
			t.Errorf("%q: a hole gave %v", coding, err)
		}
		if _, _, err := Read(file[:100], o); err == nil {
			t.Errorf("%q: a cut header was read", coding)
		}
	}
}

func withSegment(file []byte, marker byte, body string) []byte {
	return slices.Concat(file[:2], binary.BigEndian.AppendUint16([]byte{0xff, marker}, uint16(2+len(body))), []byte(body), file[2:])
}

func TestMetadataIsHandedOut(t *testing.T) {
	index := func(kind, offset string) string {
		return "MPF\x00MM\x00*\x00\x00\x00\x08\x00\x01\xb0\x02\x00\x07\x00\x00\x00\x20\x00\x00\x00\x16" +
			"\x20\x03" + strings.Repeat("\x00", 14) + kind + "\x00\x00\x01\x00" + offset + "\x00\x00\x00\x00"
	}
	stereo := index("\x00\x02\x00\x02", "\x00\x00\x01\x00")
	cases := map[string]bool{stereo: true, index("\x00\x01\x00\x01", "\x00\x00\x01\x00"): false, index("\x00\x02\x00\x02", "\x01\x00\x00\x00"): false}
	for n := range len(stereo) {
		cases[stereo[:n]] = false
	}
	plain := withSegment(withSegment(plainFile(t), markerAPP1, xmpName+"<x/>"), markerAPP1, "Exif\x00\x00II")
	for body, more := range cases {
		file := withSegment(plain, markerAPP2, body)
		_, read, err := Read(file, Options{MaxScans: 1})
		h, ok := Inspect(file)
		if err != nil || !ok || h.Width != 70 || h.Height != 96 {
			t.Fatalf("%q: error %v, and a header of %dx%d", body, err, h.Width, h.Height)
		}
		for _, m := range []Metadata{read, h.Metadata} {
			if m.MorePictures != more || string(m.XMP) != "<x/>" || string(m.Exif) != "II" {
				t.Errorf("%q gave %+v", body, m)
			}
		}
	}
}

func TestInspectTakesTheCommonKinds(t *testing.T) {
	for coding, want := range map[string]bool{
		"-grayscale": true, "-sample 1x1": true, "-sample 2x1": true, "-sample 1x2": true, "-restart 1": true, "-sample 2x2,1x2,1x2": true,
		"-progressive": false, "-rgb": false, "-sample 4x1": false, "-sample 2x2,2x1,1x2": false, "-sample 1x1,2x2,2x2": false,
	} {
		if _, ok := Inspect(cjpeg(t, 40, 30, coding)); ok != want {
			t.Errorf("%s: got %v", coding, ok)
		}
	}
}

func BenchmarkInspect(b *testing.B) {
	files := photos(b)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if _, ok := Inspect(files[i%len(files)]); !ok {
			b.Fatal("a photo is not of the common kind")
		}
	}
}
