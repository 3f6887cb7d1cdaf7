package profile

import (
	"bytes"
	"image"
	"math/rand/v2"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// checkCrop decodes a part over stale planes, and compares it with the whole.
func checkCrop(t *testing.T, c *Cropper, data []byte, whole Pixels, want image.Rectangle) {
	t.Helper()
	for _, p := range c.planes.Planes {
		clear(p.Pix)
	}
	planes, err := c.Decode(data, want)
	if err != nil {
		t.Fatal(err)
	}
	got, size := planes.Pack(nil), len(whole.Pix)/whole.Width/whole.Height
	want = want.Intersect(image.Rect(0, 0, whole.Width, whole.Height))
	for y := want.Min.Y; y < want.Max.Y; y++ {
		if from, to := size*(y*whole.Width+want.Min.X), size*(y*whole.Width+want.Max.X); !bytes.Equal(got[from:to], whole.Pix[from:to]) {
			t.Fatalf("%+v, part %v: row %d differs", whole.Header, want, y)
		}
	}
}

func TestAPartHasThePixelsOfTheWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var c Cropper
	for i := range 48 {
		photo := synth.Photo(uint64(i), 1+random.IntN(170), 1+random.IntN(200))
		img, o := image.Image(photo), Options{Profile: Train, Quality: 40 + float64(i), Chroma: []int{420, 420, 444}[i%3]}
		if i%8 == 0 {
			img = &image.Gray{Pix: photo.Pix, Stride: photo.Stride, Rect: photo.Rect}
		}
		if i < len(allProfiles) {
			o.Profile = allProfiles[i]
		}
		data := encode(t, img, o)
		whole, err := Decoder{}.Decode(nil, data)
		if err != nil {
			t.Fatal(err)
		}
		for range 40 {
			x, y := func() int { return random.IntN(whole.Width+9) - 4 }, func() int { return random.IntN(whole.Height+9) - 4 }
			checkCrop(t, &c, data, whole, image.Rect(x(), y(), x(), y()))
		}
	}
}

func TestPartsAndWorkersAgreeAcrossBands(t *testing.T) {
	const width, height = 20000, 230
	tile, img := raster.FromImage(synth.Photo(1, 100, height)), raster.New(width, height, raster.RGB)
	for y := range height {
		copy(img.Planes[0].Row(y), bytes.Repeat(tile.Planes[0].Row(y)[:300], width/100))
	}
	encoder, err := NewEncoder(Options{Profile: Train, Quality: 50}, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := encoder.Encode(t.Context(), img)
	if err != nil {
		t.Fatal(err)
	}
	whole, err := Decoder{Workers: 1}.Decode(nil, encoded.Data)
	if shared, errShared := (Decoder{Workers: 3}).Decode(nil, encoded.Data); err != nil || errShared != nil || !bytes.Equal(shared.Pix, whole.Pix) {
		t.Fatalf("three workers gave other pixels than one, errors %v and %v", errShared, err)
	}
	var c Cropper
	border := raster.Bands(width, height)[1].Top
	for _, rows := range [][2]int{{border - 3, border}, {border + 1, border + 9}, {border - 70, border + 90}} {
		checkCrop(t, &c, encoded.Data, whole, image.Rect(width-130, rows[0], width-7, rows[1]))
	}
}
