//go:build !purego

package jpeg

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/image/raster"
)

func seeds(t testing.TB) (files [][]byte) {
	t.Helper()
	for _, coding := range []string{
		"-sample 1x1 -quality 100", "-sample 1x1 -quality 95 -optimize", "-quality 2", "-sample 2x1 -restart 2B",
		"-grayscale", "-rgb -sample 3x1", "-progressive -sample 1x2 -quality 95", "-progressive -restart 1",
	} {
		files = append(files, cjpeg(t, 37, 19, coding))
	}
	return files
}

// checkTwins fails unless assembly and plain Go give the same planes, or both an error.
func checkTwins(t *testing.T, file []byte, want raster.Layout) {
	t.Helper()
	if !useAssembly {
		t.Skip("this processor lacks AVX2 or BMI2")
	}
	if width, height, err := Size(file); err != nil || width*height > 1<<20 {
		return
	}
	decode := func() (pix []byte) {
		img, _, err := Read(file, Options{Want: want, MaxScans: testScans})
		if err != nil {
			return nil
		}
		defer img.Release()
		if pix = img.Pack(nil); len(pix) == 0 {
			t.Fatal("the image is empty")
		}
		return pix
	}
	fast := decode()
	useAssembly = false
	defer func() { useAssembly = true }()
	if plain := decode(); !bytes.Equal(fast, plain) {
		t.Fatalf("assembly gave %d bytes and plain Go %d, which differ", len(fast), len(plain))
	}
}

func TestAssemblyMatchesPlainGo(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for i, seed := range seeds(t) {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			for round := range 600 {
				// The tail lets a damaged scan run on to its last block.
				file := slices.Concat(seed[:len(seed)-2], bytes.Repeat([]byte{0x5a, byte(round % 255)}, 200))
				for range round / 3 % 5 {
					file[rng.IntN(len(seed))] = byte(rng.Uint32())
				}
				checkTwins(t, file, raster.YCbCr420+raster.Layout(round%3))
			}
		})
	}
}

func TestAssemblyMatchesPlainGoOnPhotos(t *testing.T) {
	for i, file := range photos(t) {
		if i%10 == 0 {
			checkTwins(t, file, raster.YCbCr420)
		}
		if i%25 == 0 {
			checkTwins(t, run(t, file, "jpegtran", "-progressive"), raster.YCbCr444)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for i, seed := range seeds(f) {
		f.Add(seed, byte(i))
	}
	f.Fuzz(func(t *testing.T, file []byte, layout byte) { checkTwins(t, file, raster.Layout(layout%4)) })
}
