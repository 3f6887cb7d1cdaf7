package bench

import (
	"bytes"
	"context"
	"fmt"
	"image/jpeg"
	"math"
	"os"
	"path/filepath"
	"runtime"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
)

const (
	// A draw ends at this many bytes, whatever its count.
	maxSampleBytes = 1e9
	// Drawing is slow, so scenes repeat once they add up to this many pixels.
	distinctPixels = 6e6
	// drawnQuality is that of most JPEGs in ImageNet.
	drawnQuality = 96
)

// inputPath names image i of a run. Readers go by content, whatever the extension.
func inputPath(folder string, i int) string {
	return filepath.Join(folder, fmt.Sprintf("%07d.jpg", i))
}

// copyDraw copies up to count evenly spaced inputs to folder, and returns
// where each came from, by its new path.
func copyDraw(ctx context.Context, input, folder string, count int, skip func(path string, cause error)) (map[string]string, error) {
	listing, err := source.List(ctx, []string{input}, stored.With(source.Options{NoLabels: true}))
	if err != nil {
		return nil, err
	}
	reader := listing.NewReader(ctx)
	defer reader.Close()
	count = min(count, listing.Len())
	origins := make(map[string]string)
	for n, copied := 0, 0; n < count && copied < maxSampleBytes; n++ {
		i := n * listing.Len() / count
		item, err := reader.Next(i)
		if err != nil {
			return nil, err
		}
		content, err := item.Read(nil)
		if source.IsFatal(err) {
			return nil, err
		} else if err != nil {
			skip(listing.Path(i), err)
			continue
		}
		if err := os.WriteFile(inputPath(folder, n), content.Image, 0o600); err != nil {
			return nil, err
		}
		origins[inputPath(folder, n)] = listing.Path(i)
		copied += len(content.Image)
	}
	if len(origins) == 0 {
		return nil, errNoImages
	}
	return origins, nil
}

// drawImages writes count photo-like JPEGs of 4:3 to folder.
func drawImages(ctx context.Context, folder string, count int, megapixels float64) error {
	height := max(int(math.Round(math.Sqrt(megapixels*1e6*3/4))), 1)
	width := height * 4 / 3
	scenes := min(count, max(distinctPixels/(width*height), len(synth.Kinds)))
	return parallel.For(scenes, runtime.GOMAXPROCS(0), func(scene int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		var file bytes.Buffer
		err := jpeg.Encode(&file, synth.Photo(uint64(scene), width, height), &jpeg.Options{Quality: drawnQuality})
		for i := scene; i < count && err == nil; i += scenes {
			err = os.WriteFile(inputPath(folder, i), file.Bytes(), 0o600)
		}
		return err
	})
}
