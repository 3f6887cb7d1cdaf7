package imagefile

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"image/png"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// drawn is 96 x 96 pixels, each coloured by its distance from the middle.
func drawn(colour func(distance float64) color.NRGBA) *image.NRGBA {
	img := image.NewNRGBA(image.Rect(0, 0, 96, 96))
	for i := range 96 * 96 {
		img.SetNRGBA(i%96, i/96, colour(math.Hypot(float64(i%96-48), float64(i/96-48))))
	}
	return img
}

func TestAPictureLiesWhereItCanBeSeen(t *testing.T) {
	black, white := color.NRGBA{A: 255}, color.NRGBA{R: 255, G: 255, B: 255, A: 255}
	for name, c := range map[string]struct {
		inside, rim color.NRGBA
		from, to    float64
		ground      byte
	}{
		"a black icon": {black, black, 20, 30, 255}, "a white icon": {white, white, 20, 30, 0},
		"white with a black eye": {black, white, 5, 30, 0}, "white with a black outline": {white, black, 28, 30, 255},
		"black with a white halo": {black, white, 29, 30, 255}, "a page with round corners": {black, white, 15, 64, 255},
		"a white haze": {color.NRGBA{R: 255, G: 255, B: 255, A: 99}, color.NRGBA{R: 255, G: 255, B: 255, A: 9}, 20, 30, 0},
	} {
		img, _ := mustDecode(t, asPNG(t, drawn(func(d float64) color.NRGBA {
			if d < c.from {
				return c.inside
			} else if d < c.to {
				return c.rim
			}
			return color.NRGBA{R: 77, G: 99} // an erased background
		})), Options{})
		if corner := img.Pack(nil)[:3]; bytes.Count(corner, []byte{c.ground}) != 3 {
			t.Errorf("%s lies on %v", name, corner)
		}
	}
}

func TestAlphaComesBackExactlyAndColoursAreLifted(t *testing.T) {
	original := drawn(func(d float64) color.NRGBA {
		return color.NRGBA{R: 200, G: byte(3 * d), B: 30, A: byte(max(255-6*d, 0))}
	})
	for _, o := range []Options{{}, {Background: &color.RGBA{G: 200, B: 9}}, {NoBackground: true}} {
		img, found := mustDecode(t, asPNG(t, original), o)
		member, err := found.Transparency.Marshal(img.Size())
		if err != nil {
			t.Fatal(err)
		}
		picture := Picture{Pix: img.Pack(nil), Width: 96, Height: 96}
		if picture.Transparency, err = ParseTransparency(member, img.Size()); err != nil {
			t.Fatal(err)
		}
		var file bytes.Buffer
		if err := picture.Write(&file, "png"); err != nil {
			t.Fatal(err)
		}
		back, err := png.Decode(&file)
		if err != nil {
			t.Fatal(err)
		}
		for i, got := range back.(*image.NRGBA).Pix {
			if d, alpha := int(got)-int(original.Pix[i]), int(original.Pix[i|3]); i%4 == 3 && d != 0 || max(d, -d)*alpha > 255 {
				t.Fatalf("%+v: byte %d is %d, and was %d", o, i, got, original.Pix[i])
			}
		}
		if _, err := ParseTransparency(member, image.Pt(96, 95)); err == nil {
			t.Error("an alpha of another size was taken")
		}
	}
}

func TestAnAlphaThatSaysNothingIsNoLoss(t *testing.T) {
	var opaque bytes.Buffer
	clear := &Transparency{Alpha: raster.FromPixels([]byte{255}, 1, 1, 1)}
	if err := (Picture{Pix: []byte{1, 2, 3}, Width: 1, Height: 1, Transparency: clear}).Write(&opaque, "png"); err != nil {
		t.Fatal(err)
	}
	if _, found := mustDecode(t, opaque.Bytes(), Options{}); found != (Findings{}) {
		t.Errorf("an opaque alpha: %+v", found)
	}
	if _, found := mustDecode(t, asPNG(t, drawn(func(d float64) color.NRGBA { return color.NRGBA{R: byte(d)} })), Options{}); !found.Bands {
		t.Error("the colours of a wholly clear picture are lost")
	}
}

func TestSRGBNeedsNoProfile(t *testing.T) {
	const para = "para\x00\x00\x00\x00\x00\x03\x00\x00"
	srgb := [3][3]float64{{0.43607, 0.22249, 0.01392}, {0.38515, 0.71687, 0.09708}, {0.14307, 0.06061, 0.71410}}
	p3 := [3][3]float64{{0.51512, 0.24120, -0.00105}, {0.29198, 0.69225, 0.04189}, {0.15710, 0.06657, 0.78407}}
	formula := synth.Numbers(para, 2.4, 1/1.055, 0.055/1.055, 1/12.92, 0.04045)
	table := func(light func(float64) float64) []byte {
		curve := []byte("curv\x00\x00\x00\x00\x00\x00\x01\x00")
		for i := range 256 {
			curve = binary.BigEndian.AppendUint16(curve, uint16(65535*light(float64(i)/255)))
		}
		return curve
	}
	for name, c := range map[string]struct {
		icc  []byte
		kept bool
	}{
		"sRGB by a formula": {synth.Profile(srgb, formula), false},
		"sRGB by a table":   {synth.Profile(srgb, table(func(x float64) float64 { return math.Pow((x+0.055)/1.055, 2.4) })), false},
		"a power of 2.2":    {synth.Profile(srgb, table(func(x float64) float64 { return math.Pow(x, 2.2) })), true},
		"Display P3":        {synth.Profile(p3, formula), true},
		"no profile at all": {make([]byte, 500), false},
	} {
		var found Findings
		if found.setICC(c.icc); found.Profile != c.kept || (found.ICC == string(c.icc)) != c.kept {
			t.Errorf("%s: %v, with %d bytes", name, found.Profile, len(found.ICC))
		}
		for n := range c.icc {
			found.setICC(c.icc[:n:n]) // must not panic
		}
	}
}

func TestMasksAreToldFromPhotos(t *testing.T) {
	rng, bounds := rand.New(rand.NewPCG(1, 2)), image.Rect(0, 0, 128, 96)
	ids, deep, instances, speckled := image.NewGray(bounds), image.NewGray16(bounds), image.NewRGBA(bounds), image.NewGray(bounds)
	alike, soft := image.NewPaletted(bounds, color.Palette{color.Black, color.Black}), image.NewGray(bounds)
	for i := range ids.Pix {
		x, y := i%128, i/128
		d := math.Hypot(float64(x-60), float64(y-50))
		if d < 30 {
			ids.Pix[i], alike.Pix[i], deep.Pix[2*i] = 200, 1, 3
		}
		instances.SetRGBA(x, y, color.RGBA{R: byte(x / 6 * 9), G: byte(y / 6 * 9), A: 255})
		speckled.Pix[i], soft.Pix[i] = byte(rng.IntN(20)*13), byte(min(max(30-d, 0), 5)*50)
	}
	for name, c := range map[string]struct {
		img  image.Image
		mask bool
	}{
		"ids": {ids, true}, "16-bit ids": {deep, true}, "hundreds of instances": {instances, true}, "speckled classes": {speckled, true},
		"numbers of one colour": {alike, true}, "one class": {image.NewGray(bounds), true},
		"photo": {synth.Photo(1, 128, 96), false}, "soft edges": {soft, false},
	} {
		file := asPNG(t, c.img)
		if _, found := mustDecode(t, file, Options{}); found.Doubts != (Doubts{Mask: c.mask}) || IsMap(file) != c.mask {
			t.Errorf("%s: %+v", name, found.Doubts)
		}
	}
}

func TestValuesAreAFilesOwn(t *testing.T) {
	numbers := image.NewPaletted(image.Rect(0, 0, 2, 1), color.Palette{color.White, color.Black, color.Black})
	deep := &image.Gray16{Pix: []byte{1, 2, 3, 4}, Stride: 4, Rect: numbers.Rect}
	copy(numbers.Pix, []byte{2, 1})
	for want, file := range map[string][]byte{
		"\x02\x01": asPNG(t, numbers), "\x02\x01\x04\x03": asPNG(t, deep), "\x2c\x01\x07\x00": []byte("P2 2 1 999 300 7 "),
		"efghabcd": tiffOf(2, []byte("abcdefgh"), [4]uint16{tagDepth, 1, 32}, [4]uint16{tagSampleFormat, 1, 3}, [4]uint16{tagOrientation, 1, 2}),
	} {
		if e, err := Values(nil, file, 0); err != nil || string(e.Pix) != want || e.Width != 2 || e.Channels != 1 || 2*e.Depth != len(want) {
			t.Errorf("got %+v and %v, want %q", e, err, want)
		}
	}
}

func TestSignedAndFloatTIFFsAreRead(t *testing.T) {
	nan := float32(math.NaN())
	for name, c := range map[string]struct {
		format uint16
		values any
		misfit Range
		want   []byte // with that range, if there is one
	}{
		"signed":          {2, []int16{-1000, 0, 3000}, Range{-1000, 3000}, []byte{0, 64, 255}},
		"32 bits":         {1, []uint32{0, 70000, 140000}, Range{0, 140000}, []byte{0, 128, 255}},
		"floats up to 1":  {3, []float32{nan, 0.5, 1}, Range{}, []byte{0, 128, 255}},
		"floats, metres":  {3, []float32{-3e38, 2.5, 9.5}, Range{2, 10}, []byte{0, 16, 239}},
		"floats, doubled": {3, []float64{-1, 0, 1}, Range{-1, 1}, []byte{0, 128, 255}},
	} {
		strip, _ := binary.Append(nil, binary.LittleEndian, c.values)
		file := tiffOf(3, strip, [4]uint16{tagDepth, 1, uint16(8 * len(strip) / 3)}, [4]uint16{tagSampleFormat, 1, c.format})
		_, found := mustDecode(t, file, Options{})
		if img, _ := mustDecode(t, file, Options{Range: c.misfit}); !found.Depth || found.Narrow != c.misfit || !bytes.Equal(img.Pack(nil), c.want) {
			t.Errorf("%s: %v, with %+v", name, img.Pack(nil), found)
		}
	}
}

func TestPicturesAfterTheFirstAreFrames(t *testing.T) {
	const xmp = "http://ns.adobe.com/xap/1.0/\x00<rdf:Description GCamera:MotionPhoto=\"1\"/>"
	moving := slices.Concat(appendSegment([]byte{0xff, 0xd8}, 0xe1, xmp, nil), variantNamed(t, "mode RGB.jpeg")[2:])
	for _, file := range [][]byte{moving, []byte("P5 1 1 255 aP5 1 1 255 b")} {
		if _, found := mustDecode(t, file, Options{}); !found.Frames {
			t.Errorf("%.2q: %+v", file, found)
		}
	}
}

func TestAnOverviewIsNoFurtherPage(t *testing.T) {
	for kind, more := range map[uint16]bool{0: true, 1: false} {
		first := tiffOf(2, []byte{1, 2}, [4]uint16{tagDepth, 1, 8})
		binary.LittleEndian.PutUint32(first[len(first)-4:], uint32(len(first)))
		second := tiffOf(1, nil, [4]uint16{tagKindOfPage, 1, kind})[8:]
		if _, found := mustDecode(t, slices.Concat(first, second), Options{}); found.Frames != more {
			t.Errorf("a page of kind %d: %+v", kind, found)
		}
	}
}
