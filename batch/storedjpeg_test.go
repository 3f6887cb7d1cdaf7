package batch

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/image/jpeg/samples"
)

// The starts of the SHA-256 of what the encoder makes of each JPEG, at
// quality 95, by its chroma. The JPEG reader's rounding is part of those bytes.
var storedFromJPEGs = map[string]map[int]string{
	"420.jpg":      {420: "fd9b03ad8d06601f", 444: "9d480194b39a24e1"},
	"422.jpg":      {420: "894f5bdd69d855ec", 444: "3ec9505e24af732f"},
	"440.jpg":      {420: "f9185060125ffa5e", 444: "7b1b108a323a7884"},
	"444.jpg":      {420: "9ef0bd1df25d203b", 444: "acb1b59352fd7f5b"},
	"grey.jpg":     {420: "399abf6d1477805a"},
	"restarts.jpg": {420: "9744737243fa0954", 444: "c6e6564bd0c3fe65"},
}

func TestStoredBytesFromEachKindOfJPEG(t *testing.T) {
	t.Parallel()
	for name, hashes := range storedFromJPEGs {
		file, err := samples.Files.ReadFile(name)
		check(t, err)
		input := filepath.Join(t.TempDir(), name)
		writeFile(t, input, file)
		for chroma, want := range hashes {
			job := Job{Inputs: []string{input}, Output: filepath.Join(t.TempDir(), "out.rqmf"), Options: codec.Options{Quality: 95, Chroma: chroma}}
			mustRun(t, &job)
			if got := fmt.Sprintf("%.8x", sha256.Sum256(readFile(t, job.Output))); got != want {
				t.Errorf("%s with chroma %d: the hash starts with %s, want %s", name, chroma, got, want)
			}
		}
	}
}
