package jpeg

import (
	"bytes"
	"errors"
	"fmt"
	stdjpeg "image/jpeg"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
)

const testScans = 100

func mustDecode(t testing.TB, file []byte, want raster.Layout) *raster.Image {
	t.Helper()
	img, _, err := Read(file, Options{Want: want, MaxScans: testScans})
	if err != nil {
		t.Fatal(err)
	}
	return img
}

func countOver(t testing.TB, got, want []byte, tolerance int) (n int) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d samples, want %d", len(got), len(want))
	}
	for i := range got {
		if d := int(got[i]) - int(want[i]); max(d, -d) > tolerance {
			n++
		}
	}
	return n
}

func planeBytes(p raster.Plane) (pix []byte) {
	for y := range p.Height {
		pix = append(pix, p.Row(y)[:p.Width]...)
	}
	return pix
}

func cjpeg(t testing.TB, width, height int, args string) []byte {
	t.Helper()
	return encode(t, raster.FromImage(synth.Photo(uint64(width), width, height)).Pack(nil), width, height, args)
}

func encode(t testing.TB, pix []byte, width, height int, args string) []byte {
	t.Helper()
	return run(t, append(fmt.Appendf(nil, "P6\n%d %d\n255\n", width, height), pix...), "cjpeg", strings.Fields(args)...)
}

// plainFile is 4:2:0 with the standard's Huffman tables.
func plainFile(t testing.TB) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := stdjpeg.Encode(&file, synth.Photo(1, 70, 96), &stdjpeg.Options{Quality: 90}); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestEveryCodingMatchesLibjpeg(t *testing.T) {
	scans := filepath.Join(t.TempDir(), "scans")
	if err := os.WriteFile(scans, []byte("2; 0 1;"), 0o600); err != nil {
		t.Fatal(err)
	}
	codings := []string{
		"-quality 100", "-quality 96 -optimize", "-quality 3", "-restart 5B", "-rgb", "-grayscale", "-scans " + scans,
		"-progressive -quality 100", "-progressive -quality 30 -restart 3B",
	}
	sizes := [][2]int{{1, 1}, {4, 9}, {8, 8}, {17, 33}, {64, 16}, {131, 47}, {413, 23}}
	samplings := strings.Fields("1x1 2x2 2x1 1x2 4x1 1x4 4x2 3x1 3x2 2x2,2x1,1x2 1x1,2x2,2x2 2x1,2x1,2x1 4x1,2x1,2x1 1x2,1x2,1x1")
	for i, sampling := range samplings {
		for j, coding := range codings {
			if sampling == "1x1,2x2,2x2" && coding == "-grayscale" {
				continue
			}
			size := sizes[(i+j)%len(sizes)]
			file := cjpeg(t, size[0], size[1], coding+" -sample "+sampling)
			want := djpeg(t, file)
			if n := countOver(t, mustDecode(t, file, raster.RGB).Pack(nil), want, 4); n > 0 {
				t.Errorf("%s, %s, %v: %d of %d samples are wrong", sampling, coding, size, n, len(want))
			}
		}
	}
}

// The waves are steep enough that chroma displaced by half a pixel fails.
func TestHalfSizeChromaIsTheMean(t *testing.T) {
	const width, height = 203, 77
	var pix []byte
	for i := range width * height {
		pix = append(pix, byte(128+110*math.Sin(float64(i%width)/5)), 128, byte(128+110*math.Sin(float64(i/width)/5)))
	}
	want := raster.FromPixels(pix, width, height, 3).Convert(raster.YCbCr420)
	for sampling, pooled := range map[string]bool{"1x1": true, "2x1": true, "1x2": true, "2x2,2x1,1x2": true, "2x2": false} {
		for _, coding := range []string{"", " -progressive"} {
			got := mustDecode(t, encode(t, pix, width, height, "-quality 100 -sample "+sampling+coding), raster.YCbCr420)
			if got.Layout != raster.YCbCr420 || got.Pooled != pooled {
				t.Errorf("%s: layout %d, pooled %v", sampling, got.Layout, got.Pooled)
			}
			for i := range got.Planes {
				if n := countOver(t, planeBytes(got.Planes[i]), planeBytes(want.Planes[i]), 3); n > 0 {
					t.Errorf("%s%s: %d samples of plane %d are wrong", sampling, coding, n, i)
				}
			}
		}
	}
}

// edit returns the file with the first segment of a kind replaced.
func edit(file []byte, marker byte, replace func(whole []byte) []byte) []byte {
	s, rest := nextSegment(file)
	for s.marker != marker {
		s, rest = nextSegment(rest)
	}
	end := len(file) - len(rest)
	start := end - len(s.body) - 4
	return slices.Concat(file[:start], replace(slices.Clone(file[start:end])), rest)
}

func set(offset int, values ...byte) func([]byte) []byte {
	return func(whole []byte) []byte {
		copy(whole[offset:], values)
		return whole
	}
}

func TestBentRulesChangeNothing(t *testing.T) {
	file := plainFile(t)
	prefix := func(s string) func([]byte) []byte {
		return func(whole []byte) []byte { return append([]byte(s), whole...) }
	}
	want := mustDecode(t, file, raster.RGB).Pack(nil)
	for name, bent := range map[string][]byte{
		"no end marker":       file[:len(file)-2],
		"half an end marker":  file[:len(file)-1],
		"bytes after the end": slices.Concat(file, []byte("more")),
		"bytes before it":     slices.Concat(file[:len(file)-2], []byte("more\xff\xff\xd9")),
		"no Huffman tables":   edit(file, markerDHT, func([]byte) []byte { return nil }),
		"padding":             edit(file, markerDHT, prefix("\xff\xff\xff")),
		"stray bytes":         edit(file, markerSOS, prefix("ab\xff\x00c\xff\xd3")),
		"a length of zero":    edit(file, markerSOS, prefix("\xff\xfe\x00\x00")),
		"equal ids":           edit(edit(file, markerSOF0, set(13, 1, 0x11, 1, 1)), markerSOS, set(7, 1, 0x11, 1)),
		"no spectral range":   edit(file, markerSOS, set(11, 0, 0, 0)),
	} {
		if img, _, err := Read(bent, Options{Want: raster.RGB, MaxScans: 1}); err != nil || !bytes.Equal(img.Pack(nil), want) {
			t.Errorf("%s: the picture changed; error %v", name, err)
		}
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	file, restarts := plainFile(t), cjpeg(t, 64, 64, "-restart 1")
	for cause, bad := range map[string][]byte{
		"arithmetic":                  edit(file, markerSOF0, set(1, 0xc9)),
		"lossless":                    edit(file, markerSOF0, set(1, 0xc3)),
		"12-bit":                      edit(file, markerSOF0, set(4, 12)),
		"DNL":                         edit(file, markerSOF0, set(5, 0, 0)),
		"sampling 0x2":                edit(file, markerSOF0, set(11, 0x02)),
		"too short to hold 16000x":    edit(file, markerSOF0, set(5, 0x3e, 0x80, 0x3e, 0x80)),
		"two frame headers":           edit(file, markerSOF0, func(s []byte) []byte { return append(s, s...) }),
		"quantization table 0":        edit(file, markerDQT, set(1, 0xfe)),
		"Huffman table is malformed":  edit(file, markerDHT, set(5, 3, 0, 3)),
		"Huffman table 2":             edit(file, markerSOS, set(6, 0x22)),
		"component 9":                 edit(file, markerSOS, set(5, 9)),
		"before its first row":        file[:100],
		"file ends at row 80 of 96":   file[:len(file)-5],
		"data ends at row 80 of 96":   slices.Concat(file[:len(file)-9], file[len(file)-2:]),
		"bad data at row 32 of 64":    bytes.Replace(restarts, []byte{0xff, 0xd1}, []byte{0xff, 0xd2}, 1),
		"the file ends at row 32 of ": restarts[:bytes.Index(restarts, []byte{0xff, 0xd1})],
	} {
		if _, _, err := Read(bad, Options{Want: raster.RGB, MaxScans: 1}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
	if _, _, err := Read(cjpeg(t, 8, 8, "-progressive"), Options{Want: raster.RGB, MaxScans: 9}); !errors.Is(err, ErrTooManyScans) {
		t.Errorf("ten scans with a limit of nine gave %v", err)
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	for _, coding := range []string{"", "-restart 1B", "-progressive"} {
		file := cjpeg(t, 33, 20, coding)
		for n := range len(file) - 2 {
			if _, _, err := Read(file[:n], Options{Want: raster.RGB, MaxScans: testScans}); err == nil || !strings.HasPrefix(err.Error(), "the file ends") {
				t.Errorf("%q cut to %d of %d bytes gave %v", coding, n, len(file), err)
			}
		}
		mustDecode(t, file[:len(file)-2], raster.RGB)
	}
}

func BenchmarkDecode(b *testing.B) {
	files := photos(b)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		mustDecode(b, files[i%len(files)], raster.YCbCr420).Release()
	}
}
