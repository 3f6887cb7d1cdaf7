package tensors

import (
	"bytes"
	"context"
	"errors"
	"image"
	"image/draw"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// compressed returns the folder of a dataset of four images. The second is grey
// and the last has another size.
func compressed(t *testing.T) string {
	t.Helper()
	grey := image.NewGray(image.Rect(0, 0, 40, 30))
	draw.Draw(grey, grey.Rect, synth.Photo(1, 40, 30), image.Point{}, draw.Src)
	in, out := t.TempDir(), filepath.Join(t.TempDir(), "out")
	for name, img := range map[string]image.Image{
		"cat/a.png": synth.Photo(0, 40, 30), "cat/b.png": grey, "dog/c.png": synth.Photo(2, 40, 30), "loose.png": synth.Photo(3, 25, 60),
	} {
		var file bytes.Buffer
		must(t, png.Encode(&file, img))
		must(t, os.MkdirAll(filepath.Join(in, filepath.Dir(name)), 0o777))
		must(t, os.WriteFile(filepath.Join(in, name), file.Bytes(), 0o666))
	}
	_, err := (&batch.Job{Inputs: []string{in}, Labels: "folders", Output: out}).Run(t.Context())
	must(t, err)
	return out
}

func open(t *testing.T, path string) *batch.Dataset {
	t.Helper()
	d, err := batch.Open(path)
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	return d
}

func TestLoadGivesTheDecodedPixels(t *testing.T) {
	d, indices := open(t, compressed(t)), []int{2, 1, 0, 2}
	bytes, err := LoadUint8(t.Context(), d, indices, Transform{})
	must(t, err)
	floats, err := LoadFloat32(t.Context(), d, indices, Transform{})
	must(t, err)
	if !slices.Equal(bytes.Images.Shape(), []int{4, 3, 30, 40}) || !slices.Equal(bytes.Labels.Int64s(), []int64{1, 0, 0, 1}) {
		t.Fatalf("shape %v, labels %v", bytes.Images.Shape(), bytes.Labels)
	}
	for n, i := range indices {
		img, err := d.Image(i)
		must(t, err)
		for p := range 30 * 40 {
			r, g, b, _ := img.At(p%40, p/40).RGBA()
			for c, want := range []uint8{uint8(r), uint8(g), uint8(b)} {
				asByte, _ := bytes.Images.At(n, c, p/40, p%40)
				asFloat, _ := floats.Images.At(n, c, p/40, p%40)
				if asByte != want || asFloat != float32(want)/255 {
					t.Fatalf("image %d, channel %d, pixel %d: got %v and %v, want %d", n, c, p, asByte, asFloat, want)
				}
			}
		}
	}
}

func TestLoadTurnsImagesUpright(t *testing.T) {
	var file bytes.Buffer
	sideways := imagefile.Picture{Pix: raster.FromImage(synth.Photo(0, 40, 30)).Pack(nil), Width: 40, Height: 30, Orientation: 6}
	must(t, sideways.Write(&file, "png"))
	in, out := t.TempDir(), filepath.Join(t.TempDir(), "out")
	must(t, os.WriteFile(filepath.Join(in, "phone.png"), file.Bytes(), 0o666))
	_, err := (&batch.Job{Inputs: []string{in}, Output: out}).Run(t.Context())
	must(t, err)
	upright, err := LoadUint8(t.Context(), open(t, out), []int{0}, Transform{})
	must(t, err)
	stored, err := LoadUint8(t.Context(), open(t, out), []int{0}, Transform{AsStored: true})
	must(t, err)
	if !slices.Equal(upright.Images.Shape(), []int{1, 3, 40, 30}) || !slices.Equal(stored.Images.Shape(), []int{1, 3, 30, 40}) {
		t.Fatalf("the shapes are %v and %v", upright.Images.Shape(), stored.Images.Shape())
	}
	for i, got := range upright.Images.Uint8s() {
		c, y, x := i/(40*30), i/30%40, i%30
		if want, _ := stored.Images.At(0, c, 29-x, y); got != want {
			t.Fatalf("channel %d at %d, %d: got %d, want %d", c, x, y, got, want)
		}
	}
}

func TestLoadGivesEachKindOfLabel(t *testing.T) {
	for table, want := range map[string][]float32{
		"a.png,-3.5\nb.png,2\n":             {2, -3.5},
		"a.png,\"[0, 2]\"\nb.png,\"[1]\"\n": {0, 1, 0, 1, 0, 1},
	} {
		var file bytes.Buffer
		must(t, png.Encode(&file, synth.Photo(0, 16, 16)))
		in, labels, out := t.TempDir(), filepath.Join(t.TempDir(), "labels.csv"), filepath.Join(t.TempDir(), "out")
		must(t, os.WriteFile(filepath.Join(in, "a.png"), file.Bytes(), 0o666))
		must(t, os.WriteFile(filepath.Join(in, "b.png"), file.Bytes(), 0o666))
		must(t, os.WriteFile(labels, []byte("file,label\n"+table), 0o666))
		_, err := (&batch.Job{Inputs: []string{in}, Labels: labels, Output: out}).Run(t.Context())
		must(t, err)
		got, err := LoadUint8(t.Context(), open(t, out), []int{1, 0}, Transform{})
		must(t, err)
		if got.Labels.Shape()[0] != 2 || !slices.Equal(got.Labels.Float32s(), want) {
			t.Errorf("%q: got %v, want %v", table, got.Labels, want)
		}
	}
}

func TestLoadOneImage(t *testing.T) {
	got, err := LoadFloat32(t.Context(), open(t, compressed(t)), []int{3}, ImageNet())
	must(t, err)
	if !slices.Equal(got.Images.Shape(), []int{1, 3, 224, 224}) || !slices.Equal(got.Labels.Int64s(), []int64{batch.NoLabel}) {
		t.Errorf("shape %v, labels %v", got.Images.Shape(), got.Labels)
	}
}

func TestARandomCropFollowsItsEpochAndImage(t *testing.T) {
	d := open(t, compressed(t))
	last := func(epoch uint64, indices ...int) []byte {
		got, err := LoadUint8(t.Context(), d, indices, Transform{Crop: 16, Random: &RandomCrop{Epoch: epoch}})
		must(t, err)
		return got.Images.Uint8s()[(len(indices)-1)*3*16*16:]
	}
	if !bytes.Equal(last(0, 2), last(0, 3, 0, 2)) || bytes.Equal(last(0, 2), last(1, 2)) {
		t.Error("a crop must depend on the epoch, and not on its batch")
	}
	for want, transform := range map[string]Transform{
		"needs Crop":   {Random: &RandomCrop{}},
		"lesser first": {Crop: 8, Random: &RandomCrop{Scale: [2]float64{1, 0.5}}},
	} {
		if _, err := LoadUint8(t.Context(), d, []int{0}, transform); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLoadRefusals(t *testing.T) {
	d := open(t, compressed(t))
	for want, indices := range map[string][]int{"at least one": nil, "no image 4": {0, 4}, "loose.png at 25x60; set Crop": {0, 3}} {
		if _, err := LoadUint8(t.Context(), d, indices, Transform{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := LoadUint8(ctx, d, []int{0}, Transform{}); !errors.Is(err, context.Canceled) {
		t.Errorf("an ended context gives %v", err)
	}
}

func TestLoadNamesADamagedImage(t *testing.T) {
	folder := compressed(t)
	stored, err := open(t, folder).Bytes(2)
	must(t, err)
	shards, err := filepath.Glob(filepath.Join(folder, "*.tar"))
	must(t, err)
	shard, err := os.ReadFile(shards[0])
	must(t, err)
	shard[bytes.Index(shard, stored)+len(stored)/2]++
	must(t, os.WriteFile(shards[0], shard, 0o666))
	if _, err := LoadUint8(t.Context(), open(t, folder), []int{0, 2}, Transform{}); err == nil || !strings.Contains(err.Error(), "dog/c.png") {
		t.Errorf("got %v", err)
	}
}
