package load

import (
	"bytes"
	"errors"
	"hash/crc32"
	"image"
	"math"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

// The Python tests compare with torchvision itself.

var imageNet = Format{Type: Float32, Mean: [3]float32{0.485, 0.456, 0.406}, Std: [3]float32{0.229, 0.224, 0.225}}

func training(side int) Transform {
	return Transform{Size: image.Pt(side, side), Random: &RandomCrop{Scale: [2]float64{0.08, 1}, Ratio: [2]float64{0.75, 4.0 / 3}, Flip: 0.5}}
}

func stored(t testing.TB, name profile.Name, img *raster.Image) []byte {
	encoder, err := profile.NewEncoder(profile.Options{Profile: name}, nil, 1)
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := encoder.Encode(t.Context(), img)
	if err != nil {
		t.Fatal(err)
	}
	return encoded.Data
}

// made returns the first view of an image that is decoded already.
func made(t testing.TB, w *Worker, img *raster.Image, number uint64, r *Recipe) []byte {
	t.Helper()
	if err := w.StartDecoded(img, number, r); err != nil {
		t.Fatal(err)
	}
	dst := make([]byte, r.Views[0].Format.Bytes(w.Size(0)))
	if err := w.Write(dst, 0); err != nil {
		t.Fatal(err)
	}
	return dst
}

func pattern(width, height, channels int) []byte {
	pix := make([]byte, width*height*channels)
	for i := range pix {
		pix[i] = byte(i*i/7 + i*31)
	}
	return pix
}

func TestCentreGivesTorchvisionsSamples(t *testing.T) {
	for _, c := range []struct {
		width, height, channels int
		resize, crop            int
		// Checksums of the tensors from torchvision 0.28.
		bytes, floats uint32
	}{
		{500, 375, 3, 256, 224, 0x957ffd70, 0x96a6491f},
		{333, 500, 1, 256, 224, 0x24494488, 0xaded7127},
		{50, 40, 3, 64, 57, 0xe5b4db8a, 0x9006f65a},
		{37, 35, 3, 0, 32, 0xe8d07bb2, 0x5637cdb1},
		{21, 50, 3, 0, 32, 0xa56e1bd7, 0x00e0465a},
		{90, 30, 1, 17, 32, 0x3ff1a139, 0x7e0b234c},
		{45, 31, 3, 20, 0, 0x5650ff0b, 0x2b8c08ef},
		{9, 7, 3, 0, 0, 0x860aaaf6, 0xa4271ee9},
	} {
		img := raster.FromPixels(pattern(c.width, c.height, c.channels), c.width, c.height, c.channels)
		transform := Transform{Resize: c.resize, Size: image.Pt(c.crop, c.crop)}
		b, f := crc32.ChecksumIEEE(made(t, new(Worker), img, 0, transform.Recipe(Format{Type: Uint8}))), crc32.ChecksumIEEE(made(t, new(Worker), img, 0, transform.Recipe(imageNet)))
		if b != c.bytes || f != c.floats {
			t.Errorf("%+v: got %d and %d", c, b, f)
		}
	}
}

func TestNormalisingKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/normalise.cc", 80, func(r twins.Round) any {
		width, results := 1+r.Number, [][]byte{}
		img, f := raster.FromPixels(pattern(width, 9, 3), width, 9, 3), imageNet
		f.Std[0] = float32(math.Exp2(float64(r.IntN(50) - 22))) // through float16's subnormals and infinity
		for _, f.Type = range []Type{Uint8, Float16, Float32} {
			f.ChannelsLast = false
			first := made(t, new(Worker), img, 0, Transform{}.Recipe(f))
			var last []byte
			for i := range 3 * 9 * width {
				last = append(last, first[(i%3*9*width+i/3)*int(f.Type):][:f.Type]...)
			}
			if f.ChannelsLast = true; !bytes.Equal(made(t, new(Worker), img, 0, Transform{}.Recipe(f)), last) {
				t.Fatalf("%+v at width %d has other values than with channels first", f, width)
			}
			results = append(results, first)
		}
		return results
	})
}

func TestACropIsThatOfTheWholeDecodedImage(t *testing.T) {
	var w Worker
	transform, f := training(40), Format{Type: Uint8}
	got := make([]byte, f.Bytes(transform.Size))
	for _, name := range []profile.Name{profile.Rate, profile.Train, profile.Paper} {
		photos := [][]byte{stored(t, name, raster.FromImage(synth.Photo(1, 150, 111))), stored(t, name, raster.FromImage(synth.Photo(2, 97, 160)))}
		for number := range uint64(40) {
			data := photos[number%2]
			if err := errors.Join(w.Start(data, number, transform.Recipe(f)), w.Write(got, 0)); err != nil {
				t.Fatal(err)
			}
			_, whole, err := profile.Decoder{}.Planes(data)
			if err != nil {
				t.Fatal(err)
			}
			if !bytes.Equal(got, made(t, new(Worker), whole, number, transform.Recipe(f))) {
				t.Fatalf("%s: crop %d, %v, differs from that of the whole image", name, number, w.Crop(0))
			}
		}
		if err := w.Start(photos[0][:len(photos[0])/2], 0, transform.Recipe(f)); !errors.Is(err, profile.ErrDamaged) {
			t.Errorf("%s: half an image gives %v", name, err)
		}
	}
}

func TestTrainingAllocatesNothing(t *testing.T) {
	var w Worker
	transform, data := training(40), stored(t, profile.Train, raster.FromImage(synth.Photo(1, 150, 111)))
	dst, recipe := make([]byte, imageNet.Bytes(transform.Size)), transform.Recipe(imageNet)
	epoch := func() {
		for number := range uint64(20) {
			if err := errors.Join(w.Start(data, number, recipe), w.Write(dst, 0)); err != nil {
				t.Fatal(err)
			}
		}
	}
	epoch()
	if count := testing.AllocsPerRun(3, epoch); count > 0 {
		t.Errorf("20 images made %v allocations", count)
	}
}

func BenchmarkLoad(b *testing.B) {
	var w Worker
	transform, data := training(224), stored(b, profile.Train, raster.FromImage(synth.Photo(1, 341, 256)))
	for name, as := range map[string]Type{"uint8": Uint8, "float16": Float16, "float32": Float32} {
		b.Run(name, func(b *testing.B) {
			dst, recipe := make([]byte, Format{Type: as}.Bytes(transform.Size)), transform.Recipe(Format{Type: as})
			for number := uint64(0); b.Loop(); number++ {
				if err := errors.Join(w.Start(data, number, recipe), w.Write(dst, 0)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestBoxesLieInAnyImage(t *testing.T) {
	var w Worker
	for _, size := range []image.Point{{1, 1}, {1, 900}, {900, 1}, {3, 2}, {341, 256}} {
		for number := range uint64(200) {
			err := w.StartOutline(size, 0, number, training(8).Recipe(imageNet))
			if box := w.Crop(0).Box; err != nil || box.Empty() || !box.In(image.Rectangle{Max: size}) {
				t.Fatalf("%v in an image of %v", box, size)
			}
		}
	}
}

// A saved place in an epoch stands for these, so they must not change.
func TestOrderAndCropsAreFixed(t *testing.T) {
	if got := Order(8, 1, 2); !slices.Equal(got, []int{2, 0, 1, 3, 6, 7, 4, 5}) {
		t.Errorf("the order is %v", got)
	}
	var w Worker
	r := training(8).Recipe(imageNet)
	r.Seed, r.Epoch = 1, 2
	if err := w.StartOutline(image.Pt(500, 375), 0, 3, r); err != nil || w.Crop(0).Box != image.Rect(120, 17, 463, 358) {
		t.Errorf("the box is %v, with error %v", w.Crop(0).Box, err)
	}
}
