package main

import (
	"io/fs"
	"maps"
	"os"
	"strings"
	"testing"
)

// refused checks that a command line fails with the message, does not advise --overwrite, and changes no file.
func refused(t *testing.T, line, message string) {
	t.Helper()
	snapshot := func() map[string]string {
		files := map[string]string{}
		mustSucceed(t, fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				files[name] = string(contentOf(t, name))
			}
			return err
		}))
		return files
	}
	before := snapshot()
	if o := rqmf(t, line).exits(exitFailed, message); strings.Contains(o.stderr, "--overwrite") {
		t.Errorf("rqmf %s advised: %s", line, o.stderr)
	}
	if !maps.Equal(before, snapshot()) {
		t.Errorf("rqmf %s changed files", line)
	}
}

func TestDecompressSparesOriginals(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out").exits(exitDone)
	refused(t, "decompress out -o in", "one of the originals")
	refused(t, "decompress out -o in --overwrite", "one of the originals")
	refused(t, "decompress out dogs/c.JPEG -o in/cats/a.png --overwrite", "one of the originals")
	rqmf(t, "compress in/cats/a.png -o a.rqmf").exits(exitDone)
	refused(t, "decompress a.rqmf -o in/cats/a.png", "may be an original")

	rqmf(t, "decompress out -o back").exits(exitDone)
	rqmf(t, "decompress out -o back").exits(exitDone)
	putFile(t, "back/cats/a.png", []byte("another"))
	rqmf(t, "decompress out -o back").exits(exitFailed, "--overwrite")
	rqmf(t, "decompress out -o back --overwrite").exits(exitDone)
}

func TestDecompressSparesWhatIsStored(t *testing.T) {
	amongPhotos(t)
	putFile(t, "in/manifest.json", []byte(`{"mine": true}`))
	putFile(t, "in/cats/a.txt", []byte("a cat"))
	rqmf(t, "compress in -o out --keep manifest.json").exits(exitDone)
	rqmf(t, "compress in -o files --layout files --keep manifest.json").exits(exitDone)
	mustSucceed(t, os.Symlink("files", "link"))
	for _, out := range []string{"out", "files", "link"} {
		refused(t, "decompress out --overwrite -o "+out, "belongs to the dataset")
	}

	putFile(t, "in/manifest.json", []byte(`{"mine": false}`))
	putFile(t, "in/cats/a.txt", []byte("a dog"))
	rqmf(t, "compress in -o later --keep manifest.json").exits(exitDone)
	refused(t, "decompress later manifest.json --overwrite -o out/kept", "belongs to the dataset")
	rqmf(t, "decompress later cats/a.png --overwrite -o files").exits(exitFailed, "a.txt belongs to the dataset")
	rqmf(t, "verify files").exits(exitDone)
	rqmf(t, "decompress out -o files/back").exits(exitDone)
	rqmf(t, "decompress later -o files/back --overwrite").exits(exitDone)

	mustSucceed(t, os.Remove("out/manifest.json"))
	refused(t, "decompress later -o out", "belongs to the dataset")
	putFile(t, "odd.png", contentOf(t, "files/cats/a.rqmf"))
	refused(t, "decompress odd.png -o odd.png --overwrite", "is a compressed image")
}

func TestPreviewReplacesOnlyItsOwnPage(t *testing.T) {
	amongPhotos(t)
	putFile(t, "index.html", []byte("<!DOCTYPE html>\n<title>rqmf preview: my notes</title>"))
	refused(t, "preview in -o index.html", "not a page that rqmf wrote")
	rqmf(t, "preview in/cats/a.png -o page.html").exits(exitDone)
	rqmf(t, "preview in/dogs/c.png -o page.html").exits(exitDone)
	if !strings.Contains(string(contentOf(t, "page.html")), "dogs/c.png") {
		t.Error("the earlier page stayed")
	}
}

func TestBenchReplacesOnlyItsOwnChart(t *testing.T) {
	amongPhotos(t)
	const bench = "bench --images 1 --megapixels 0.003 --repeats 1 --workers 1 --batch 0 --device cpu --chart "
	rqmf(t, bench+"in/cats/a.png").exits(exitUsage, "not a chart that rqmf wrote")
	rqmf(t, bench+"speed.svg").exits(exitDone)
	rqmf(t, bench+"speed.svg").exits(exitDone)
}

func TestAStudyReplacesOnlyItsOwnFiles(t *testing.T) {
	amongPhotos(t)
	const study = "study convergence in/cats/a.png -o "
	putFile(t, "mine/convergence.csv", []byte("my,numbers\n"))
	putFile(t, "mine/convergence.png", []byte("my picture"))
	refused(t, study+"mine", "not from an earlier run")
	rqmf(t, study+"out").exits(exitDone)
	rqmf(t, study+"out --quality 30").exits(exitDone)
}
