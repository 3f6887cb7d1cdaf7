package main

import (
	"bytes"
	"context"
	"encoding/json"
	"image/png"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
)

// An outcome is what a command line did.
type outcome struct {
	t              *testing.T
	line           string
	status         int
	stdout, stderr string
}

// rqmf runs a command line, whose words are separated by spaces.
func rqmf(t *testing.T, line string) outcome {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var stdout, stderr strings.Builder
	status := run(t.Context(), strings.Fields(line), strings.NewReader(""), &stdout, &stderr)
	return outcome{t, line, status, stdout.String(), stderr.String()}
}

// exits checks the status, and that standard error has each of the parts.
func (o outcome) exits(status int, parts ...string) outcome {
	o.t.Helper()
	if o.status != status || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(o.stderr, part) }) {
		o.t.Fatalf("rqmf %s: got status %d, want %d and %q in:\n%s", o.line, o.status, status, parts, o.stderr)
	}
	return o
}

// prints checks that standard output has each of the parts.
func (o outcome) prints(parts ...string) {
	o.t.Helper()
	for _, part := range parts {
		if !strings.Contains(o.stdout, part) {
			o.t.Errorf("rqmf %s: no %q in:\n%s", o.line, part, o.stdout)
		}
	}
}

func (o outcome) number(key string) float64 {
	o.t.Helper()
	var summary object
	mustSucceed(o.t, json.Unmarshal([]byte(o.stdout), &summary))
	number, ok := summary[key].(float64)
	if !ok {
		o.t.Fatalf("rqmf %s: no number %q in %s", o.line, key, o.stdout)
	}
	return number
}

func mustSucceed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func putFile(t *testing.T, path string, content []byte) {
	t.Helper()
	mustSucceed(t, os.MkdirAll(filepath.Dir(path), 0o777))
	mustSucceed(t, os.WriteFile(path, content, 0o666))
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	mustSucceed(t, err)
	return content
}

func wantFiles(t *testing.T, folder, names string) {
	t.Helper()
	var got []string
	mustSucceed(t, fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			got = append(got, name)
		}
		return err
	}))
	if !slices.Equal(got, strings.Fields(names)) {
		t.Errorf("%s holds %q, want %s", folder, got, names)
	}
}

// amongPhotos moves the test to a new folder, in which "in" holds four images.
func amongPhotos(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for i, name := range []string{"cats/a.png", "cats/b.v2.png", "dogs/c.JPEG", "dogs/c.png"} {
		var file bytes.Buffer
		mustSucceed(t, png.Encode(&file, synth.Photo(uint64(i), 48+i, 40)))
		putFile(t, filepath.Join("in", name), file.Bytes())
	}
}

func TestWrongUsage(t *testing.T) {
	amongPhotos(t)
	for line, message := range map[string]string{
		"":                                        "Usage",
		"comprss":                                 "did you mean compress?",
		"compress in":                             "-o OUT is missing",
		"compress -o out":                         "INPUT is missing",
		"compress -out in":                        "did you mean --output?",
		"compress in -o x.jpg":                    "named like an ordinary image",
		"compress in -o -":                        "standard output",
		"compress in -o out --qualty 5":           "did you mean --quality?",
		"compress in -o out --resize 256":         "did you mean --short-side?",
		"preview in":                              "-o PAGE.html is missing",
		"compress in -o out --quality 0":          "--quality must be over 0",
		"compress in -o out --quality 101":        "1 to 100",
		"compress in -o out --quality NaN":        "1 to 100",
		"compress in -o out --quality 5 --bpp 1":  "only one of",
		"compress in -o out --size 1MB --psnr 30": "only one of",
		"compress in -o out --size big":           "such as 500MB",
		"compress in -o out --chroma 422":         "420, 444",
		"compress in -o out --part 2/2":           "parts count from 0",
		"compress in -o out --part 2":             "I/N",
		"compress in -o out --part=":              "--part is empty",
		"compress in -o out --workers -1":         "--workers",
		"compress in -o out --device tpu":         "auto, cpu",
		"compress in -o out --gamma 0":            "paper profile",
		"compress in -o out --bounds 7":           "MIN,MAX",
		"compress in -o out --background mauve":   "RRGGBB",
		"compress in -o out --max-side -4":        "negative",
		"decompress in":                           "-o OUT is missing",
		"decompress in -o out --format gif":       "png, jpeg, ppm, npy",
		"verify in out":                           `unexpected argument "out"`,
		"info":                                    "INPUT is missing",
		"eval in":                                 "COMPRESSED is missing",
	} {
		if o := rqmf(t, line).exits(exitUsage, message); o.stdout != "" {
			t.Errorf("rqmf %s printed %q", line, o.stdout)
		}
	}
	rqmf(t, "compress nowhere -o out").exits(exitFailed, "nowhere")
	putFile(t, "notes", nil)
	rqmf(t, "compress in -o notes").exits(exitFailed, "is a file")
	rqmf(t, "info in/cats/a.png").exits(exitFailed, "not an rqmf image")
	if _, err := os.Stat("out"); err == nil {
		t.Error("a mistake left an output behind")
	}
}

func TestHelpAndVersion(t *testing.T) {
	for _, c := range commands {
		rqmf(t, c.name+" --help").exits(exitDone).prints("Usage: rqmf " + c.name)
	}
	rqmf(t, "help compress").exits(exitDone).prints("Examples:", "--quality")
	rqmf(t, "--help").exits(exitDone).prints("decompress")
	rqmf(t, "--version").exits(exitDone).prints("rqmf ", "commit", ", dataset 3", "cpu")
}

func TestAnInstalledBuildKnowsItsCommit(t *testing.T) {
	for version, want := range map[string]string{
		"v0.0.0-20260102030405-0123456789ab": "0123456789ab", "v1.2.1-0.20260102030405-0123456789ab": "0123456789ab", "v1.2.0": "",
	} {
		if got := commitIn(version); got != want {
			t.Errorf("%s: got %q, want %q", version, got, want)
		}
	}
}

func TestInterruptHasItsOwnStatus(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out").exits(exitDone)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, line := range []string{"compress in -o out2", "decompress out -o back", "verify out", "eval in out"} {
		var output strings.Builder
		if status := run(ctx, strings.Fields(line), nil, &output, &output); status != exitInterrupted {
			t.Errorf("rqmf %s: got status %d: %s", line, status, output.String())
		}
	}
}

func TestByteSizes(t *testing.T) {
	for text, want := range map[string]byteSize{
		"500MB": 500e6, "1.5gb": 1.5e9, "4 GiB": 4 << 30, "20k": 20e3, "123": 123, "7B": 7, "1e6": 1e6,
		"": 0, "MB": 0, "-1MB": 0, "0": 0, "5ib": 0, "NaN": 0, "1,5GB": 0, "1e30": 0,
	} {
		var got byteSize
		if err := got.Set(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
}

func TestProgress(t *testing.T) {
	var stderr strings.Builder
	m := &meter{con: &console{stderr: &stderr}}
	m.set("compressing", 250, 1000)
	m.now.start = time.Now().Add(-1000 * time.Second)
	m.draw()
	if got := stderr.String(); !strings.HasPrefix(got, "rqmf: compressing 250 of 1000, 0.25 images/s, 50m") || !strings.HasSuffix(got, " left\n") {
		t.Errorf("got the line %q", got)
	}
	for _, m.columns = range []int{20, 80} {
		stderr.Reset()
		m.draw()
		bar := stderr.String()
		if width := len([]rune(bar)); width > m.columns || strings.Contains(bar, "25% |") != (m.columns == 80) {
			t.Errorf("in %d columns: got the bar %q", m.columns, bar)
		}
		m.con.warn("a\x1b\nb")
		if got, want := stderr.String()[len(bar):], "\r"+strings.Repeat(" ", len([]rune(bar))-1)+"\rrqmf: a\\x1b\\nb\n"; got != want {
			t.Errorf("got %q after the bar, want %q", got, want)
		}
	}
}
