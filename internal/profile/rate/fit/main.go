//go:build fit

// Command fit rewrites the rate profile's fitted tables from folders of photos.
// Other tables are another format version. Run it at the root of the checkout:
//
//	go run -tags fit ./internal/profile/rate/fit FOLDER...
package main

import (
	"image"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/rate"
)

func main() {
	const epochs = 3
	samples := load(os.Args[1:])
	if len(samples) == 0 {
		log.Fatal("usage: fit FOLDER...")
	}
	must(os.WriteFile("internal/profile/rate/entropy/models.bin", rate.FitEntropy(samples, epochs), 0o644))
	must(os.WriteFile("internal/profile/restore/filters.bin", rate.FitRestore(samples), 0o644))
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// tileSide cuts large photos into samples that weigh about as much as small ones.
const tileSide = 640

func load(folders []string) (samples []cosine.Sample) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, folder := range folders {
		paths, err := filepath.Glob(filepath.Join(folder, "*"))
		must(err)
		for _, path := range paths {
			data, err := os.ReadFile(path)
			must(err)
			img, _, err := imagefile.Decode(data, imagefile.Options{Want: raster.YCbCr420})
			must(err)
			for _, tile := range tiles(img) {
				// One low quality, one in the middle, and now and then a high one.
				for _, q := range []float64{1 + 45*random.Float64(), 45 + 35*random.Float64(), 80 + 80*random.Float64()} {
					if q <= 100 {
						samples = append(samples, cosine.Sample{Image: tile, Quality: q})
					}
				}
			}
		}
	}
	return samples
}

func tiles(img *raster.Image) (all []*raster.Image) {
	if min(img.Width, img.Height) < tileSide {
		return []*raster.Image{img}
	}
	const most = 8
	for y := 0; y+tileSide <= img.Height; y += tileSide {
		for x := 0; x+tileSide <= img.Width && len(all) < most; x += tileSide {
			all = append(all, crop(img, image.Pt(x, y)))
		}
	}
	return all
}

func crop(img *raster.Image, corner image.Point) *raster.Image {
	tile := raster.New(tileSide, tileSide, img.Layout)
	tile.Pooled = img.Pooled
	for i, p := range tile.Planes {
		x, y := img.Layout.PlaneSize(i, corner.X, corner.Y)
		for row := range p.Height {
			copy(p.Row(row)[:p.Width], img.Planes[i].Row(y + row)[x:])
		}
	}
	return tile
}
