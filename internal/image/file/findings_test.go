package imagefile

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
)

func asPNG(t testing.TB, img image.Image) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := png.Encode(&file, img); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func mustDecode(t *testing.T, data []byte, o Options) (*raster.Image, Findings) {
	t.Helper()
	o.Want = raster.RGB
	img, found, err := decode(data, o)
	if err != nil {
		t.Fatal(err)
	}
	return img, found
}

// tiffOf returns one row of pixels in one strip. Each of more is a tag, a count of up to two shorts, and those.
func tiffOf(width int, strip []byte, more ...[4]uint16) []byte {
	tags := append([][4]uint16{
		{tagWidth, 1, uint16(width)}, {tagHeight, 1, 1}, {tagStripOffsets, 1, 8}, {tagStripSizes, 1, uint16(len(strip))},
	}, more...)
	file := append(binary.LittleEndian.AppendUint32([]byte("II*\x00"), uint32(8+len(strip))), strip...)
	file = binary.LittleEndian.AppendUint16(file, uint16(len(tags)))
	for _, tag := range tags {
		file, _ = binary.Append(file, binary.LittleEndian, []uint16{tag[0], 3, tag[1], 0, tag[2], tag[3]})
	}
	return append(file, 0, 0, 0, 0)
}

func TestExtraBandsAreKeptOrReported(t *testing.T) {
	for name, c := range map[string]struct {
		kind, samples, extra uint16
		want                 []byte
		found                Findings
	}{
		"three grey bands":    {blackIsZero, 3, 0, []byte{10, 20, 30}, Findings{}},
		"five grey bands":     {blackIsZero, 5, 0, []byte{10, 20, 30}, Findings{Bands: true}},
		"thirteen bands":      {blackIsZero, 13, 0, []byte{10, 20, 30}, Findings{Bands: true}},
		"two grey bands":      {blackIsZero, 2, 0, []byte{10}, Findings{Bands: true}},
		"grey and alpha":      {blackIsZero, 2, 2, []byte{10}, Findings{Alpha: true}},
		"colour and infrared": {tiffRGB, 4, 0, []byte{10, 20, 30}, Findings{Bands: true}},
		"alpha and more":      {tiffRGB, 5, 2, []byte{10, 20, 30}, Findings{Alpha: true, Bands: true}},
	} {
		img, found := mustDecode(t, tiffOf(1, []byte{10, 20, 30, 40, 50, 12: 0}, [4]uint16{tagDepth, 1, 8}, [4]uint16{tagPhotometric, 1, c.kind},
			[4]uint16{tagSamples, 1, c.samples}, [4]uint16{tagExtraSamples, 1, c.extra}), Options{NoBackground: true})
		found.Transparency = nil
		if got := img.Pack(nil); !bytes.Equal(got, c.want) || found != c.found {
			t.Errorf("%s: got %v and %+v", name, got, found)
		}
	}
}

func TestNarrowSamplesAreDoubtedAndCanBeMapped(t *testing.T) {
	deep := image.NewGray16(image.Rect(0, 0, 3, 1))
	for x, sample := range []uint16{100, 2100, 4095} {
		deep.SetGray16(x, 0, color.Gray16{Y: sample})
	}
	for name, data := range map[string][]byte{
		"png":  asPNG(t, deep),
		"pgm":  append([]byte("P5 3 1 65535 "), deep.Pix...),
		"text": []byte("P2 3 1 65535 100 2100 4095 "),
		"tiff": tiffOf(3, []byte{100, 0, 0x34, 8, 0xff, 15}, [4]uint16{tagDepth, 1, 16}, [4]uint16{tagPhotometric, 1, blackIsZero}),
	} {
		if _, found := mustDecode(t, data, Options{}); found.Narrow != (Range{100, 4095}) {
			t.Errorf("%s: the doubt is %+v", name, found.Narrow)
		}
		img, found := mustDecode(t, data, Options{Range: Range{200, 4000}})
		if got := img.Pack(nil); !bytes.Equal(got, []byte{0, 128, 255}) || found.Doubts != (Doubts{}) {
			t.Errorf("%s: mapped to %v, with %+v", name, got, found.Doubts)
		}
	}
	if _, found := mustDecode(t, []byte("P2 2 1 4095 100 4095 "), Options{}); found.Doubts != (Doubts{}) {
		t.Errorf("a file that states its range is doubted: %+v", found.Doubts)
	}
	opaque := image.NewNRGBA64(image.Rect(0, 0, 2, 1))
	opaque.SetNRGBA64(0, 0, color.NRGBA64{R: 4095, A: 0x8000})
	if img, _ := mustDecode(t, asPNG(t, opaque), Options{Range: Range{0, 4095}, Background: &color.RGBA{}}); img.Pack(nil)[0] != 128 {
		t.Errorf("alpha went through the range: %v", img.Pack(nil))
	}
}

func TestNarrowSamplesAreSeenPastOutliers(t *testing.T) {
	for name, c := range map[string]struct {
		odd    uint16
		count  int
		narrow Range
	}{
		"hot pixels": {60000, 3, Range{20003, 24095}}, "no data": {65535, 1000, Range{21000, 24095}},
		"a black border": {0, 1000, Range{21000, 24095}}, "a bright part": {60000, 100, Range{}},
	} {
		deep := image.NewGray16(image.Rect(0, 0, 64, 64))
		for i := range 4096 {
			sample := uint16(20000 + i)
			if i < c.count {
				sample = c.odd
			}
			deep.SetGray16(i%64, i/64, color.Gray16{Y: sample})
		}
		if _, found := mustDecode(t, asPNG(t, deep), Options{}); found.Narrow != c.narrow {
			t.Errorf("%s: the doubt is %v, want %v", name, found.Narrow, c.narrow)
		}
		for r, clipped := range map[Range]bool{{30000, 40000}: true, {22000, 23000}: false} {
			if _, found := mustDecode(t, asPNG(t, deep), Options{Range: r}); found.Clipped != clipped {
				t.Errorf("%s: clipped by %v: %v", name, r, found.Clipped)
			}
		}
	}
}

func deflated(data []byte) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(data) // to memory
	_ = w.Close()
	return packed.Bytes()
}

func TestDeflateInATIFFIsCheckedPastItsRows(t *testing.T) {
	strip := deflated(bytes.Repeat([]byte("padding"), 100))
	file := func() []byte {
		return tiffOf(200, strip, [4]uint16{tagDepth, 1, 8}, [4]uint16{tagCompression, 1, tiffDeflate})
	}
	mustDecode(t, file(), Options{})
	strip[len(strip)-1]++
	if _, _, err := decode(file(), Options{}); !errors.Is(err, errPixelSum) {
		t.Errorf("got %v", err)
	}
}

func TestAnOrientationInXMPIsKept(t *testing.T) {
	var photo bytes.Buffer
	if err := jpeg.Encode(&photo, synth.Photo(1, 16, 8), nil); err != nil {
		t.Fatal(err)
	}
	for _, xmp := range []string{`<rdf:Description tiff:Orientation="6"/>`, `<tiff:Orientation>6</tiff:Orientation>`} {
		segment := "http://ns.adobe.com/xap/1.0/\x00" + xmp
		inJPEG := slices.Concat([]byte{0xff, 0xd8, 0xff, 0xe1, 0, byte(2 + len(segment))}, []byte(segment), photo.Bytes()[2:])
		inPNG := func(text string) []byte {
			chunk, plain := []byte("iTXtXML:com.adobe.xmp\x00"+text), variantNamed(t, "mode RGB.png")
			return slices.Concat(plain[:33], []byte{0, 0, 0, byte(len(chunk) - 4)}, chunk,
				binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(chunk)), plain[33:])
		}
		inWebP := appendRIFF(nil, "RIFF", appendRIFF(slices.Clone(variantNamed(t, "lossless.webp")[8:]), "XMP ", []byte(xmp)))
		for name, data := range map[string][]byte{
			"JPEG": inJPEG, "WebP": inWebP, "PNG": inPNG("\x00\x00\x00\x00" + xmp),
			"packed PNG": inPNG("\x01\x00en\x00\x00" + string(deflated([]byte(strings.Repeat(xmp, 9))))),
		} {
			if img, _ := mustDecode(t, data, Options{}); img.Orientation != 6 {
				t.Errorf("%s with %s: the orientation is %d", name, xmp, img.Orientation)
			}
		}
		if h, ok := InspectJPEG(inJPEG, Options{}); !ok || h.Orientation != 6 || h.Width != 16 {
			t.Errorf("the header gives %+v, %v", h, ok)
		}
	}
}

func TestACutFileIsKeptOnRequest(t *testing.T) {
	photo := synth.Photo(1, 200, 200)
	for name, data := range map[string][]byte{
		"png": asPNG(t, photo), "gif": variantNamed(t, "mode L.gif"), "bmp": variantNamed(t, "mode RGB.bmp"),
		"ppm": variantNamed(t, "mode RGB.ppm"), "tiff": variantNamed(t, "mode RGB.tiff"),
	} {
		whole, found := mustDecode(t, data, Options{AllowTruncated: true})
		cut := data[:len(data)-len(data)/8]
		if _, _, err := decode(cut, Options{}); err == nil || found.Truncated {
			t.Errorf("%s: the cut file gave %v, and the whole one %+v", name, err, found)
		}
		img, found := mustDecode(t, cut, Options{AllowTruncated: true})
		same, grey := 0, 0
		for y := range img.Height {
			if row := img.Planes[0].Row(y)[:img.Width]; bytes.Equal(row, whole.Planes[0].Row(y)[:img.Width]) {
				same++
			} else if bytes.Count(row, []byte{128}) == len(row) {
				grey++
			}
		}
		if !found.Truncated || same == 0 || grey == 0 || same+grey != img.Height {
			t.Errorf("%s: %d rows are right and %d grey, of %d; %+v", name, same, grey, img.Height, found)
		}
	}
}

func TestZerosAreNotTakenForPixels(t *testing.T) {
	lossy := variantNamed(t, "mode RGB.webp")
	frame := append(slices.Clone(lossy[20:len(lossy)-40]), make([]byte, 4096)...)
	for name, data := range map[string][]byte{
		"webp": appendRIFF(nil, "RIFF", appendRIFF([]byte("WEBP"), "VP8 ", frame)),
		"packbits": tiffOf(200, append([]byte{1, 7, 7}, make([]byte, 400)...),
			[4]uint16{tagDepth, 1, 8}, [4]uint16{tagCompression, 1, tiffPackBits}),
		"lzw": tiffOf(200, append([]byte{0x80, 0x01, 0xc0}, make([]byte, 400)...),
			[4]uint16{tagDepth, 1, 8}, [4]uint16{tagCompression, 1, tiffLZW}),
	} {
		if _, _, err := decode(data, Options{}); err == nil {
			t.Errorf("%s was read", name)
		}
	}
}

// runsBMP is 2 x 4 pixels, whose palette has black and white.
func runsBMP(runs string) []byte {
	file := []byte("BM")
	for _, field := range []uint32{0, 0, 62, 40, 2, 4, 8<<16 | 1, bmpRuns8, 0, 0, 0, 2, 0, 0, 0xffffff} {
		file = binary.LittleEndian.AppendUint32(file, field)
	}
	return append(file, runs...)
}

func TestZerosInABMPAreToldFromEmptyRows(t *testing.T) {
	const white, empty, end = "\x02\x01\x00\x00", "\x00\x00", "\x00\x01"
	zeros := strings.Repeat(empty, 200)
	for runs, want := range map[string]error{
		white + zeros:                       refusal.ErrZeros,
		white + zeros + white + end:         refusal.ErrZeros,
		white + empty + empty + empty + end: nil,
		white + end + zeros:                 nil,
		strings.Repeat(white, 4) + zeros:    nil,
	} {
		if _, _, err := decode(runsBMP(runs), Options{}); !errors.Is(err, want) {
			t.Errorf("%.20q: got %v, want %v", runs, err, want)
		}
	}
}

func TestZerosInAWebPsAlphaAreDamageIfItIsCoded(t *testing.T) {
	const plain, coded = 0, 1
	pixels := variantNamed(t, "mode RGB.webp")[20:]
	size := webpSize("VP8 ", pixels)
	read := func(method byte) error {
		frame := webpFrame{name: "VP8 ", pixels: pixels, mask: append([]byte{method}, make([]byte, max(2048, size.X*size.Y))...)}
		_, _, err := decode(frame.still(size), Options{})
		return err
	}
	if err := read(coded); !errors.Is(err, refusal.ErrZeros) {
		t.Errorf("coded alpha: %v", err)
	}
	if err := read(plain); err != nil {
		t.Errorf("alpha that is plainly transparent: %v", err)
	}
}

func TestARefusalNamesTheFormat(t *testing.T) {
	for name, head := range map[string]string{
		"JPEG XL": "\xff\x0a\xfa\x7f", "JPEG 2000": "\x00\x00\x00\x0cjP  \r\n\x87\n", "DICOM": strings.Repeat("\x00", 128) + "DICM",
	} {
		if _, _, err := Decode([]byte(head), Options{}); !errors.Is(err, ErrUnsupported) || !strings.Contains(fmt.Sprint(err), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAFailedDownloadIsNamed(t *testing.T) {
	for name, head := range map[string]string{"web page": "\n<!DOCTYPE html>", "Git LFS": "version https://git-lfs.github.com/spec/v1\n"} {
		if _, _, err := Decode([]byte(head), Options{}); !errors.Is(err, ErrNotImage) || !strings.Contains(fmt.Sprint(err), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
