package jpeg

import (
	"bytes"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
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

// decoded returns a file's pixels, or nil if it is refused.
func decoded(t *testing.T, file []byte, want raster.Layout) (pix []byte) {
	t.Helper()
	if width, height, err := Size(file); err != nil || width*height > 1<<20 {
		return nil
	}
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

func TestKernelsMatchTheirTwins(t *testing.T) {
	files, tall := seeds(t), cjpeg(t, 37, 40, "-quality 98")
	damaged := func(files ...[]byte) twins.Scenario {
		return func(r twins.Round) any {
			// The tail lets a damaged scan run on to its last block.
			seed := files[r.Number%len(files)]
			file := slices.Concat(seed[:len(seed)-2], bytes.Repeat([]byte{0x5a, byte(r.IntN(255))}, 200))
			for range r.IntN(5) {
				file[r.IntN(len(seed))] = byte(r.Uint32())
			}
			return decoded(t, file, raster.YCbCr420+raster.Layout(r.IntN(3)))
		}
	}
	twins.Check(t, "vector/idct.cc", 600, damaged(files[:2]...))
	twins.Check(t, "vector/sequential.cc", 3000, damaged(files[:6]...), reducingScenario(tall, files[0], files[1], files[2], files[3], files[4]))
	twins.Check(t, "vector/reduced.cc", 20, reducingScenario(tall))
	twins.Check(t, "vector/detail.cc", 1200, damaged(files[6:]...), reducingScenario(files[6:]...))
}

func checkTwins(t *testing.T, file []byte, want raster.Layout) {
	t.Helper()
	var results [][]byte
	twins.Each(func() { results = append(results, decoded(t, file, want)) })
	if plain, vector := results[0], results[len(results)-1]; !bytes.Equal(plain, vector) {
		t.Fatalf("the kernels gave %d bytes and their twins %d, which differ", len(vector), len(plain))
	}
}

func checkReducedTwins(t *testing.T, file []byte, shortSide int) {
	t.Helper()
	var results []string
	twins.Each(func() { results = append(results, reduced(file, toShortSide(shortSide))) })
	if results[0] != results[len(results)-1] {
		t.Fatalf("to a short side of %d, the kernels and their twins differ", shortSide)
	}
}

func TestTwinsAgreeOnPhotos(t *testing.T) {
	for i, file := range photos(t) {
		if i%20 == 0 {
			checkReducedTwins(t, file, 8<<(i/20%4))
		}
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
	f.Fuzz(func(t *testing.T, file []byte, layout byte) {
		checkTwins(t, file, raster.Layout(layout%4))
		checkReducedTwins(t, file, 1+int(layout/4%4))
	})
}
