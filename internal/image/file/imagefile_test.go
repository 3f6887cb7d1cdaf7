package imagefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image/png"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	"github.com/rqmf/rqmf/internal/image/extension"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// claims returns a short file of each format whose header says that it is side x side.
func claims(t *testing.T, side uint16) map[string][]byte {
	t.Helper()
	le, be := binary.LittleEndian.AppendUint16(nil, side), binary.BigEndian.AppendUint16(nil, side)
	patch := func(name, after string, offset int, values ...[]byte) []byte {
		data := slices.Clone(variantNamed(t, name))
		copy(data[bytes.Index(data, []byte(after))+offset:], slices.Concat(values...))
		return data
	}
	zero, less := []byte{0, 0}, binary.LittleEndian.AppendUint16(nil, side-1)
	header := appendChunk([]byte(pngSignature), "IHDR", slices.Concat(zero, be, zero, be, []byte{8, 2, 0, 0, 0}))
	return map[string][]byte{
		"jpeg":     patch("mode RGB.jpeg", "\xff\xc0", 5, be, be),
		"png":      append(header, variantNamed(t, "mode RGB.png")[len(header):]...),
		"gif":      patch("mode P.gif", "GIF", 6, le, le),
		"bmp":      patch("mode RGB.bmp", "BM", 18, le, zero, le),
		"bmp runs": patch("runs 4.bmp", "BM", 18, le, zero, le),
		"tiff":     patch("mode RGB.tiff", "II", 18, le, []byte("\x00\x00\x01\x01\x04\x00\x01\x00\x00\x00"), le),
		"webp":     patch("frames.webp", "VP8X", 12, less, zero[:1], less),
		"ppm":      fmt.Appendf(nil, "P6 %d %d 255 abc", side, side),
	}
}

func TestFalseSizesAreRefusedBeforeAllocating(t *testing.T) {
	for _, side := range []uint16{60000, 15999, 7999} {
		for name, data := range claims(t, side) {
			if width, height, err := Size(data); width != int(side) || height != int(side) {
				t.Fatalf("%s claims %dx%d; error %v", name, width, height, err)
			}
			if mayBeBlank := name == "gif" || name == "webp" || name == "bmp runs"; mayBeBlank && side < 8000 {
				continue
			}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, _, err := Decode(data, Options{Want: raster.RGB})
			runtime.ReadMemStats(&after)
			if used := after.TotalAlloc - before.TotalAlloc; err == nil || side > 8000 && !errors.Is(err, ErrTooLarge) || used > 1<<20 {
				t.Errorf("%s of side %d took %d bytes and gave %v", name, side, used, err)
			}
		}
	}
}

func TestLimitsCanBeSet(t *testing.T) {
	const area = 21 * 19
	data := variantNamed(t, "mode RGB.png")
	if _, _, err := Decode(data, Options{MaxPixels: area}); err != nil {
		t.Error(err)
	}
	if _, _, err := Decode(data, Options{MaxPixels: area - 1}); !errors.Is(err, ErrTooLarge) {
		t.Errorf("over the limit, got %v", err)
	}
	progressive := variantNamed(t, "-colorspace CMYK -sampling-factor 2x2,1x1,1x1,2x2 -interlace JPEG.jpg")
	if _, _, err := Decode(progressive, Options{MaxScans: 3}); !errors.Is(err, ErrTooManyScans) {
		t.Errorf("over the limit of scans, got %v", err)
	}
}

func TestErrorsNameTheirCause(t *testing.T) {
	flipped := slices.Clone(variantNamed(t, "mode RGB.png"))
	flipped[100] ^= 1
	tiff := slices.Clone(variantNamed(t, "-compress Zip.tiff"))
	strips := readDirectory(tiff)
	tiff[strips.value(tagStripOffsets, 0)+strips.value(tagStripSizes, 0)-1] ^= 1
	for cause, data := range map[string][]byte{
		"empty":                       nil,
		"not a JPEG":                  []byte("<html>404</html>"),
		"the file ends at row 1 of 3": []byte("P5 2 3 255 abc"),
		"a size of 0x3":               []byte("P5 0 3 255 abc"),
		"with a side over":            []byte("P4 1 600000 abc"),
		"checksum of its compressed":  tiff,
		"checksum of chunk IDAT":      flipped,
		"TIFF with compression 6":     bytes.Replace(variantNamed(t, "mode L.tiff"), []byte("\x03\x01\x03\x00\x01\x00\x00\x00\x01"), []byte("\x03\x01\x03\x00\x01\x00\x00\x00\x06"), 1),
	} {
		if _, _, err := Decode(data, Options{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestTextIsNotAnImage(t *testing.T) {
	for _, text := range []string{"", "BMW 3 series, 4 doors, 1998", "P1 is the first part", "P12,cat", "RIFF....WAVEfmt "} {
		if Sniff([]byte(text)) {
			t.Errorf("%q is taken for an image", text)
		}
	}
	if !extension.IsImage("a.b/c 1.JpEg") || extension.IsImage("a.png/c") || extension.IsImage("jpg") {
		t.Error("an extension is misjudged")
	}
}

func TestUnusualFilesAreReadOrRefused(t *testing.T) {
	for folder, readable := range map[string]bool{"read": true, "refuse": false} {
		files, count := os.DirFS(filepath.Join(testimages.Dir(t, "formats"), folder)), 0
		err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(files, name)
			if _, _, fault := decode(data, Options{Want: raster.YCbCr420}); readable != (fault == nil) {
				t.Errorf("%s/%s gave %v", folder, name, fault)
			}
			count++
			return err
		})
		if err != nil || count == 0 {
			t.Errorf("%s: %d files; error %v", folder, count, err)
		}
	}
}

func TestWrittenFilesReadBack(t *testing.T) {
	const width, height = 67, 41
	photo, icc := raster.FromImage(synth.Photo(1, width, height)), append(synth.WideProfile(), make([]byte, 70_000)...)
	for channels, pix := range map[int][]byte{1: photo.Convert(raster.Grey).Pack(nil), 3: photo.Pack(nil)} {
		for format, orientation := range map[string]int{"png": 6, "jpeg": 6, "ppm": 0} {
			var file bytes.Buffer
			if err := (Picture{Pix: pix, Width: width, Height: height, Orientation: 6, ICC: icc}).Write(&file, format); err != nil {
				t.Fatal(err)
			}
			img, found := mustDecode(t, file.Bytes(), Options{})
			if format == "ppm" { // which has no tags, and so is upright
				img = img.Turned(8)
			} else if found.ICC != string(icc) {
				t.Errorf("%s: the profile has %d bytes", format, len(found.ICC))
			}
			got := img.Pack(nil)
			if img.Orientation != orientation || len(got) != len(pix) {
				t.Fatalf("%s: orientation %d and %d samples", format, img.Orientation, len(got))
			}
			if !bytes.Equal(got, pix) && (format != "jpeg" || metrics.PSNR(got, pix, width, height, channels) < 25) {
				t.Errorf("%s of %d channels changed the pixels", format, channels)
			}
			if _, err := png.Decode(&file); format == "png" && err != nil {
				t.Errorf("image/png refuses the file: %v", err)
			}
		}
	}
}

func TestWriteNpy(t *testing.T) {
	var file bytes.Buffer
	err := Picture{Pix: []byte("abcdef"), Width: 1, Height: 2, Orientation: 8}.Write(&file, "npy")
	want := fmt.Sprintf("\x93NUMPY\x01\x00\x76\x00%-117s\nabcdef", "{'descr': '|u1', 'fortran_order': False, 'shape': (1, 2, 3), }")
	if err != nil || file.String() != want {
		t.Errorf("got %q and error %v", &file, err)
	}
}

func BenchmarkPNG(b *testing.B) {
	names, _ := filepath.Glob(filepath.Join(testimages.Dir(b, "kodak"), "*.png"))
	data, err := os.ReadFile(names[0])
	if err != nil {
		b.Fatal(err)
	}
	img, _, err := Decode(data, Options{Want: raster.RGB})
	if err != nil {
		b.Fatal(err)
	}
	pix := img.Pack(nil)
	for name, work := range map[string]func() error{
		"read": func() error {
			img, _, err := Decode(data, Options{Want: raster.RGB})
			img.Release()
			return err
		},
		"read with the standard library": func() error {
			_, err := png.Decode(bytes.NewReader(data))
			return err
		},
		"write": func() error { return Picture{Pix: pix, Width: img.Width, Height: img.Height}.Write(io.Discard, "png") },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := work(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
