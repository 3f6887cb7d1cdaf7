package jpeg

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// run pipes input through one of libjpeg's programs.
func run(t testing.TB, input []byte, program string, args ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Skipf("needs %s", program)
	}
	var messages bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &messages
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %v: %v: %s", program, args, err, &messages)
	}
	return out
}

func djpeg(t testing.TB, file []byte, args ...string) []byte {
	t.Helper()
	return bytes.SplitN(run(t, file, "djpeg", args...), []byte("\n"), 4)[3]
}

func photos(t testing.TB) (files [][]byte) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(testimages.Dir(t, "imagenet"), "*.JPEG"))
	for _, path := range paths {
		file, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	if len(files) == 0 {
		t.Fatal("the folder holds no .JPEG file")
	}
	return files
}

func TestLumaOfPhotosMatchesLibjpeg(t *testing.T) {
	var samples, unequal, far int
	for i, file := range photos(t) {
		got, want := mustDecode(t, file, raster.YCbCr420).Convert(raster.Grey).Pack(nil), djpeg(t, file, "-grayscale")
		off := countOver(t, got, want, 1)
		if off*1000 > len(want) {
			t.Errorf("photo %d: %d of %d samples are off by more than a level", i, off, len(want))
		}
		samples, unequal, far = samples+len(want), unequal+countOver(t, got, want, 0), far+off
	}
	t.Logf("of %d samples, %d differ, and %d by more than a level", samples, unequal, far)
}

func TestProgressiveGivesTheSamePixels(t *testing.T) {
	for i, file := range photos(t) {
		if i%20 != 0 {
			continue
		}
		progressive := run(t, file, "jpegtran", "-progressive", "-restart", strconv.Itoa(i%3))
		if !bytes.Equal(mustDecode(t, file, raster.RGB).Pack(nil), mustDecode(t, progressive, raster.RGB).Pack(nil)) {
			t.Errorf("photo %d changed", i)
		}
	}
}
