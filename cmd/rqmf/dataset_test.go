package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/store/shard"
)

func TestRoundTrip(t *testing.T) {
	for _, flags := range []string{
		"--layout shards", "--layout files", "--psnr 33 --chroma 444 --workers 1 --memory 1MB", "--max-side 30 --quality 90",
		"--profile paper --rank 12 --bounds -32,31 --gamma 0 --iterations 5",
	} {
		t.Run(flags, func(t *testing.T) {
			amongPhotos(t)
			job := rqmf(t, "compress in -o out --device cpu --json "+flags).exits(exitDone)
			job.prints(`"images":4`, `"failed":0`, `"device":"cpu"`, `"input_bytes":`, `"seconds":`)
			rqmf(t, "verify out --decode").exits(exitDone).prints("4 images")
			rqmf(t, "info out").exits(exitDone).prints("2: cats, dogs")
			rqmf(t, "info out --list").exits(exitDone).prints("dogs/c.JPEG\tok\t1\t")
			if got := rqmf(t, "info out --json").number("output_bytes"); got != job.number("output_bytes") {
				t.Errorf("info counts %v bytes, and compress %v", got, job.number("output_bytes"))
			}
			scores := rqmf(t, "eval in out --json").exits(exitDone)
			if scores.number("psnr") < 24 || scores.number("ssim") < 0.6 || math.Abs(scores.number("bpp")-job.number("bpp")) > 1e-9 {
				t.Errorf("eval gave %s", scores.stdout)
			}
			rqmf(t, "decompress out -o back").exits(exitDone)
			wantFiles(t, "back", "cats/a.png cats/b.v2.png dogs/c.png dogs/c_png.png")
		})
	}
}

func TestEveryFlagThatDecidesBytesIsKeptAndTakesEffect(t *testing.T) {
	amongPhotos(t)
	const paper = "--profile paper "
	seen := map[float64]string{}
	for i, flags := range []string{
		"--quality 75", "--quality 30.5", "--bpp 3", "--psnr 27", "--psnr 50", "--psnr 50 --chroma 420",
		"--chroma 444", "--max-side 20",
		paper + "--quality 75", "--rank 3 " + paper, paper + "--quality 75 --chroma 420 --iterations 0", "--bounds -4,3 " + paper,
		"--gamma 0 " + paper, "--lambda 1e+06 " + paper, "--init random " + paper,
	} {
		out := fmt.Sprint("out", i)
		bpp := rqmf(t, "compress in --json -o "+out+" "+flags).exits(exitDone).number("bpp")
		if other, ok := seen[bpp]; ok {
			t.Errorf("%s and %s give the same size", flags, other)
		}
		seen[bpp] = flags
		rqmf(t, "info "+out).prints(strings.TrimSuffix(flags, " "+paper))
	}
}

func TestOneImage(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in/cats/a.png -o a.rqmf").exits(exitDone)
	rqmf(t, "info a.rqmf").exits(exitDone).prints("48 x 40", "rate")
	rqmf(t, "eval in/cats/a.png a.rqmf").exits(exitDone).prints("dB")
	for name, magic := range map[string]string{"x.png": "\x89PNG", "x.JPG": "\xff\xd8", "x.ppm": "P6", "x.npy": "\x93NUMPY"} {
		rqmf(t, "decompress a.rqmf -o "+name).exits(exitDone)
		if !bytes.HasPrefix(contentOf(t, name), []byte(magic)) {
			t.Errorf("%s has another format", name)
		}
	}
	rqmf(t, "decompress a.rqmf -o x.webp").exits(exitUsage, "cannot write .webp")
	rqmf(t, "decompress a.rqmf -o x.png --format ppm").exits(exitUsage, "does not agree")
	rqmf(t, "decompress a.rqmf -o folder --format ppm").exits(exitDone)
	wantFiles(t, "folder", "a.ppm")

	putFile(t, "a.rqmf", contentOf(t, "a.rqmf")[:40])
	for _, line := range []string{"info a.rqmf", "verify a.rqmf", "decompress a.rqmf -o y.png"} {
		rqmf(t, line).exits(exitFailed, "a.rqmf", "checksum")
	}
}

func TestSkippedInputs(t *testing.T) {
	amongPhotos(t)
	putFile(t, "in/dogs/bad.jpg", []byte("not a photo"))
	putFile(t, "in/readme.txt", []byte("hello"))
	rqmf(t, "compress in -o out").exits(exitSkipped, "skipped "+filepath.Join("in", "dogs", "bad.jpg")).prints("1 file with no image")
	rqmf(t, "verify out").exits(exitDone).prints("1 input that compress could not read")
	rqmf(t, "info out --list --json").exits(exitDone).prints(`"name":"dogs/bad.jpg","status":"undecodable"`)
	rqmf(t, "compress in -o small --max-pixels 1950 --json").exits(exitSkipped, "--max-pixels").prints(`"failed":4`)
	rqmf(t, "compress in/dogs/bad.jpg -o bad.rqmf").exits(exitFailed, "bad.jpg")
}

func TestNoWorkIsLeftOutInSilence(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out --part 0/3").exits(exitDone, "nothing to do")
	rqmf(t, "compress in -o in/dogs").exits(exitFailed, "c.JPEG", "both the output and part of the input")
}

func TestLabelsFile(t *testing.T) {
	amongPhotos(t)
	putFile(t, "labels.txt", []byte("a.png 7\ngone.png 3\n"))
	rqmf(t, "compress in/cats -o out --labels labels.txt").exits(exitFailed, "b.v2.png", "--only labels.txt")
	rqmf(t, "compress in/cats -o out --labels labels.txt --label-kind class").prints("gone.png", "no label     1 image")
	rqmf(t, "info out --list").prints("a.png\tok\t7\t", "b.v2.png\tok\t\t")
}

func TestDamageIsNamedAndCostsOneImage(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out").exits(exitDone)
	path := filepath.Join("out", "shard-000000.tar")
	sound := contentOf(t, path)

	putFile(t, path, bytes.Replace(sound, []byte("RQMF"), []byte("RQMG"), 1))
	rqmf(t, "verify out --json").exits(exitFailed, "cats/a.png in "+path).prints(`"ok":false`, `"images":3`)
	rqmf(t, "decompress out -o most").exits(exitSkipped, "cats/a.png")
	wantFiles(t, "most", "cats/b.v2.png dogs/c.png dogs/c_png.png")

	putFile(t, path, sound[:len(sound)-1500])
	rqmf(t, "verify out").exits(exitFailed, path, "cut")
	rqmf(t, "decompress out -o all").exits(exitSkipped, path)
	wantFiles(t, "all", "cats/a.png cats/b_v2.png dogs/c.png dogs/c_png.png")
	rqmf(t, "eval in out --json").exits(exitSkipped).prints(`"images":4`)

	mustSucceed(t, os.Remove(path))
	rqmf(t, "verify out").exits(exitFailed, path, "missing")
	rqmf(t, "info out").exits(exitDone).prints("incomplete")
	rqmf(t, "compress in -o out").exits(exitDone)
	rqmf(t, "verify out").exits(exitDone)
}

func TestDecompressByName(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out").exits(exitDone)
	rqmf(t, "decompress out dogs/c.png cats/b.v2 -o two --format jpeg").exits(exitDone)
	wantFiles(t, "two", "cats/b.v2.jpg dogs/c_png.jpg")
	rqmf(t, "decompress out ./cats/ -o cats").exits(exitDone)
	wantFiles(t, "cats", "cats/a.png cats/b.v2.png")
	rqmf(t, "decompress out cats/a.png -o one/x.npy").exits(exitDone)
	wantFiles(t, "one", "x.npy")
	rqmf(t, "decompress out cats -o x.png").exits(exitUsage, "several images")
	rqmf(t, "decompress out cats/a.png mice -o none").exits(exitFailed, "no image named mice")
}

func TestNoNameLeadsOutOfTheOutput(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in/cats/a.png -o a.rqmf").exits(exitDone)
	here, err := os.Getwd()
	mustSucceed(t, err)
	var index shard.Index
	var tar bytes.Buffer
	for _, name := range []string{"../a.jpg", "x/../../../b.jpg", filepath.Join(here, "c.jpg"), `..\d.jpg`, "link/e.jpg"} {
		e := shard.Entry{Name: name, Key: "k", Status: shard.OK}
		mustSucceed(t, shard.PlaceInTar(&tar, &e, shard.Sample{Image: contentOf(t, "a.rqmf")}, int64(tar.Len())))
		index.Entries = append(index.Entries, e)
	}
	end, err := shard.TarEnd(index.Marshal())
	mustSucceed(t, err)
	putFile(t, "odd.tar", append(tar.Bytes(), end...))
	mustSucceed(t, os.MkdirAll("top/out", 0o777))
	mustSucceed(t, os.Symlink("..", "top/out/link"))

	rqmf(t, "decompress odd.tar -o top/out --workers 1").exits(exitFailed, "e.png")
	wantFiles(t, "top/out/x", "b.png")
	for _, name := range []string{"top/a.png", "b.png", "c.png", "top/d.png", "top/e.png"} {
		if _, err := os.Stat(name); err == nil {
			t.Errorf("%s was written", name)
		}
	}
}

func TestOtherDatasetsAmongTheInputsAreNoClasses(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o plain").exits(exitDone)
	want := contentOf(t, "plain/manifest.json")
	for _, line := range []string{"-o in/a-files --layout files", "-o in/b/shards", "-o in", "-o in", "-o again --exclude manifest.json"} {
		if o := rqmf(t, "compress in "+line).exits(exitDone); o.stderr != "" {
			t.Errorf("%s: warned %q", line, o.stderr)
		}
	}
	if got := contentOf(t, "again/manifest.json"); !bytes.Equal(got, want) {
		t.Errorf("got the manifest %s, want %s", got, want)
	}
	rqmf(t, "eval plain in").exits(exitFailed, "plain is a dataset")
}

func TestMissedTargetsAreExplained(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out --psnr 70 --chroma 420").exits(exitDone).prints("could not meet the target", "--chroma 444")
	rqmf(t, "compress in -o paper --psnr 70 --profile paper").exits(exitDone).prints("could not meet the target", "--chroma 444")
	rqmf(t, "info out --list").exits(exitDone).prints("\tmissed\n")
	rqmf(t, "compress in -o small --size 1kB").exits(exitFailed, "tar's own blocks", "--layout files")
	rqmf(t, "compress in -o small --size 1kB --layout files").exits(exitDone, "out of reach").prints("could not meet the target")
	rqmf(t, "info small").exits(exitDone).prints("could not meet the target", "--size 1kB")
}
