package main

import (
	"bytes"
	"image"
	"image/jpeg"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
)

func TestEveryCommandSeesAnAppendOnlyWhenWhole(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out --shard-size 3 --short-side 20").exits(exitDone)
	putFile(t, "in/bats/d.png", contentOf(t, "in/cats/a.png"))
	putFile(t, "in/bats/e.png", contentOf(t, "in/dogs/c.png"))

	rqmf(t, "compress in -o out --append --shard-size 1 --part 1/2").exits(exitDone)
	rqmf(t, "info out --json").exits(exitDone).prints(`"images":4`, `"complete":false`, `"appends":0`)
	rqmf(t, "verify out").exits(exitFailed, "unfinished").prints("4 images", "appending    2 inputs")

	job := rqmf(t, "compress in -o out --append --shard-size 1 --json").exits(exitDone)
	rqmf(t, "info out").exits(exitDone).prints("3: cats, dogs, bats", "4 shards for 6 inputs, after 1 append", "--short-side 20")
	rqmf(t, "info out --list").prints("bats/e.png\tok\t2\t")
	rqmf(t, "verify out --decode").exits(exitDone).prints("6 images")
	if got := rqmf(t, "info out --json").number("output_bytes"); got != job.number("output_bytes") {
		t.Errorf("info counts %v bytes, and compress %v", got, job.number("output_bytes"))
	}
	if scores := rqmf(t, "eval in out --json").exits(exitDone); scores.number("images") != 6 || scores.number("psnr") < 24 {
		t.Errorf("eval gave %s", scores.stdout)
	}
	rqmf(t, "decompress out -o back").exits(exitDone)
	wantFiles(t, "back", "bats/d.png bats/e.png cats/a.png cats/b.v2.png dogs/c.png dogs/c_png.png")
}

func TestDecompressGivesMembersBackWhereTheyWere(t *testing.T) {
	for _, layout := range []string{"shards", "files"} {
		amongPhotos(t)
		kept := map[string]string{"cats/a.txt": "a cat", "masks/cats/a.png": "a mask", "coco/all.json": "{}"}
		for name, content := range kept {
			putFile(t, "in/"+name, []byte(content))
		}
		rqmf(t, "compress in -o first --exclude dogs/** --keep masks/** --keep coco/* --layout "+layout).exits(exitDone)
		rqmf(t, "compress first -o out --shuffle").exits(exitDone)
		rqmf(t, "info out").prints("kept files   1: coco/all.json", "shuffled with seed 0")
		rqmf(t, "decompress out -o back").exits(exitDone)
		wantFiles(t, "back", "cats/a.png cats/a.txt cats/b.v2.png coco/all.json masks/cats/a.png")
		for name, content := range kept {
			if got := contentOf(t, "back/"+name); string(got) != content {
				t.Errorf("%s came back as %q", name, got)
			}
		}
		rqmf(t, "decompress out coco -o notes").exits(exitDone)
		wantFiles(t, "notes", "coco/all.json")

		mustSucceed(t, os.Remove("out/kept/coco/all.json"))
		rqmf(t, "verify out").exits(exitFailed, "all.json", "missing")
		rqmf(t, "decompress out -o most").exits(exitSkipped, "all.json")
	}
}

func TestAPictureYieldsItsNameToAnExactFile(t *testing.T) {
	amongPhotos(t)
	mask := contentOf(t, "in/dogs/c.png")
	rqmf(t, "compress in/dogs -o out --keep *.png").exits(exitDone)
	rqmf(t, "decompress out -o back").exits(exitDone)
	if wantFiles(t, "back", "c.png c_JPEG.png"); !bytes.Equal(contentOf(t, "back/c.png"), mask) {
		t.Error("the picture is where the mask was")
	}
}

func TestALongNameKeepsItsCaptionBesideIt(t *testing.T) {
	t.Chdir(t.TempDir())
	stem := strings.Repeat("a", 245)
	putFile(t, "in/"+stem+".png", blackPNG(t, 8, 8))
	putFile(t, "in/"+stem+".json", []byte("{}"))
	rqmf(t, "compress in -o out").exits(exitDone)
	rqmf(t, "decompress out -o back").exits(exitDone)
	pictures, err := filepath.Glob("back/*.png")
	if mustSucceed(t, err); len(pictures) != 1 || string(contentOf(t, strings.TrimSuffix(pictures[0], "png")+"json")) != "{}" {
		t.Errorf("got the pictures %q", pictures)
	}
}

func TestDecompressClearsWhatAKilledRunLeft(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in/cats -o out").exits(exitDone)
	putFile(t, "back/.rqmf-tmp-image-0123456789abcdef", []byte("half a picture"))
	rqmf(t, "decompress out -o back").exits(exitDone)
	wantFiles(t, "back", "a.png b.v2.png")
}

func TestEvalShrinksAsTheJobDidAndNamesTheWorst(t *testing.T) {
	amongPhotos(t)
	for out, flags := range map[string]string{"short": "--short-side 17", "both": "--short-side 30 --max-side 25"} {
		rqmf(t, "compress in --quality 100 --chroma 444 -o "+out+" "+flags).exits(exitDone)
		if psnr := rqmf(t, "eval in --json "+out).exits(exitDone).number("psnr"); psnr < 40 {
			t.Errorf("%s: eval gives %v dB", flags, psnr)
		}
	}
	rqmf(t, "compress in/cats/a.png -o a.rqmf --short-side 17").exits(exitDone)
	rqmf(t, "eval in/cats/a.png a.rqmf").exits(exitDone)

	rqmf(t, "compress in -o out --quality 95").exits(exitDone)
	putFile(t, "in/dogs/c.png", blackPNG(t, 51, 40))
	rqmf(t, "eval in out --json").prints(`"worst":[{"name":"dogs/c.png"`)
	rqmf(t, "eval in out").prints("\nworst ", ": dogs/c.png\n ")
}

func TestEvalReadsTheColumnsThatTheJobDid(t *testing.T) {
	table, err := os.ReadFile("../../internal/input/parquet/testdata/two-images.parquet")
	mustSucceed(t, err)
	t.Chdir(t.TempDir())
	putFile(t, "in.parquet", table)
	rqmf(t, "compress in.parquet -o out --image-column 2 --quality 100 --chroma 444").exits(exitDone)
	rqmf(t, "eval in.parquet out").exits(exitFailed, "--image-column")
	if psnr := rqmf(t, "eval in.parquet out --image-column 2 --json").exits(exitDone).number("psnr"); psnr < 40 {
		t.Errorf("eval gives %v dB", psnr)
	}
}

func TestClassesWithCommasAreToldApart(t *testing.T) {
	got := summarizeClasses(batch.Classes{Count: 2, First: [5]string{"tench, Tinca tinca", "crane"}, Source: "folders"})
	if want := `2, from folders: "tench, Tinca tinca", crane`; got != want {
		t.Errorf("got %s", got)
	}
}

func blackPNG(t *testing.T, width, height int) []byte {
	t.Helper()
	var file bytes.Buffer
	mustSucceed(t, png.Encode(&file, image.NewGray(image.Rect(0, 0, width, height))))
	return file.Bytes()
}

func TestInfoCountsWhatWasDropped(t *testing.T) {
	t.Chdir(t.TempDir())
	var file bytes.Buffer
	mustSucceed(t, jpeg.Encode(&file, synth.Photo(1, 64, 64), nil))
	putFile(t, "in/cut.jpg", file.Bytes()[:file.Len()-100])
	rqmf(t, "compress in -o out --allow-truncated --json").exits(exitDone).prints(`"truncated":1`)
	rqmf(t, "info out").prints("the end of 1 cut image", "--allow-truncated")
	rqmf(t, "eval in out").exits(exitDone)
}
