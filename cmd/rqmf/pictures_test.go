package main

import (
	"bytes"
	"image"
	"image/png"
	"os"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func putPicture(t *testing.T, path string, p imagefile.Picture) {
	t.Helper()
	var file bytes.Buffer
	mustSucceed(t, p.Write(&file, "png"))
	putFile(t, path, file.Bytes())
}

func readPicture(t *testing.T, path string) (*raster.Image, imagefile.Findings) {
	t.Helper()
	img, found, err := imagefile.Decode(contentOf(t, path), imagefile.Options{Want: raster.RGB})
	mustSucceed(t, err)
	return img, found
}

// putCutout writes a grey picture of 32 x 16 that fades in from the left, on its side and with a colour profile.
func putCutout(t *testing.T, path string) (alpha []byte) {
	for i := range 32 * 16 {
		alpha = append(alpha, byte(max(i%32-12, 0)*13))
	}
	putPicture(t, path, imagefile.Picture{
		Pix: bytes.Repeat([]byte{100}, 3*len(alpha)), Width: 32, Height: 16, Orientation: 6, ICC: synth.WideProfile(),
		Transparency: &imagefile.Transparency{Alpha: raster.FromPixels(alpha, 32, 16, 1)},
	})
	return alpha
}

func TestDecompressGivesBackAlphaProfileAndOrientation(t *testing.T) {
	t.Chdir(t.TempDir())
	alpha := putCutout(t, "in/a.png")
	for flags, corner := range map[string]int{"": 255, " --background black": 0, " --background none": 100} {
		mustSucceed(t, os.RemoveAll("out"))
		rqmf(t, "compress in -o out"+flags).exits(exitDone).prints("the alpha of 1 image", "the colour profile of 1 image", "--flatten")
		rqmf(t, "decompress out -o back --overwrite").exits(exitDone)
		wantFiles(t, "back", "a.png")
		img, found := readPicture(t, "back/a.png")
		if img.Orientation != 6 || found.ICC != string(synth.WideProfile()) || !bytes.Equal(found.Transparency.Alpha.Pack(nil), alpha) {
			t.Errorf("%s: it came back with orientation %d, a profile of %d bytes, or another alpha", flags, img.Orientation, len(found.ICC))
		}
		rqmf(t, "decompress out -o x.ppm --overwrite").exits(exitDone)
		if img, _ = readPicture(t, "x.ppm"); img.Width != 16 || max(int(img.Pack(nil)[0])-corner, corner-int(img.Pack(nil)[0])) > 6 {
			t.Errorf("%s: the picture is %v, and starts with %v", flags, img.Size(), img.Pack(nil)[:3])
		}
		if psnr := rqmf(t, "eval in out --json").number("psnr"); psnr < 35 {
			t.Errorf("%s: eval gives %v dB", flags, psnr)
		}
	}
	mustSucceed(t, os.Remove("out/"+shard.NewICCID(synth.WideProfile()).Path()))
	rqmf(t, "verify out").exits(exitFailed, ".icc")
	mustSucceed(t, os.Remove("out/"+shard.ManifestName))
	rqmf(t, "decompress out/shard-000000.tar -o alone").exits(exitDone)
}

func TestOneFileSaysWhatItLeftOut(t *testing.T) {
	t.Chdir(t.TempDir())
	putCutout(t, "in/a.png")
	putFile(t, "in/a.txt", []byte("a caption"))
	rqmf(t, "compress in -o a.rqmf").exits(exitDone).prints("dropped", "the alpha of 1", "the colour profile of 1", "the caption", "a folder as OUT")
	img, err := codec.Decode(bytes.NewReader(contentOf(t, "a.rqmf")))
	mustSucceed(t, err)
	if config, err := codec.DecodeConfig(bytes.NewReader(contentOf(t, "a.rqmf"))); err != nil || config.Width != 16 || img.Bounds().Dx() != 16 {
		t.Errorf("package codec gives %v and %+v: %v", img.Bounds(), config, err)
	}
}

func TestDecompressGivesBackAnOriginal(t *testing.T) {
	t.Chdir(t.TempDir())
	var deep bytes.Buffer
	mustSucceed(t, png.Encode(&deep, &image.Gray16{Pix: []byte{1, 2, 250, 4}, Stride: 4, Rect: image.Rect(0, 0, 2, 1)}))
	putFile(t, "in/a.png", deep.Bytes())
	putFile(t, "in/b", []byte("P2 2 1 999 3 998 "))
	rqmf(t, "compress in -o out").exits(exitDone).prints("the original of 2 images")
	for flags, want := range map[string]string{"-o all": "a.png b.pnm", "-o pngs --format png": "a.png b.png", "-o jpegs --format jpeg": "a.jpg b.jpg"} {
		rqmf(t, "decompress out "+flags).exits(exitDone)
		wantFiles(t, strings.Fields(flags)[1], want)
	}
	rqmf(t, "decompress out a -o one.png").exits(exitDone)
	for back, original := range map[string]string{"all/a.png": "in/a.png", "all/b.pnm": "in/b", "pngs/a.png": "in/a.png", "one.png": "in/a.png"} {
		if !bytes.Equal(contentOf(t, back), contentOf(t, original)) {
			t.Errorf("%s is not %s", back, original)
		}
	}
}
