//go:build fit

// Command fit rewrites the train profile's fitted table from photos. Another table
// is another format version. Run it at the root of the checkout:
//
//	go run -tags fit ./internal/profile/train/fit PHOTO...
package main

import (
	"encoding/binary"
	"log"
	"math/rand/v2"
	"os"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/train"
)

func main() {
	if len(os.Args) < 2 {
		log.Fatal("usage: fit PHOTO...")
	}
	if err := fit(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func fit(paths []string) error {
	var samples []cosine.Sample
	random := rand.New(rand.NewPCG(1, 1))
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		img, _, err := imagefile.Decode(data, imagefile.Options{Want: raster.YCbCr444})
		if err != nil {
			return err
		}
		// One sample as the profile is meant to be used, and one of any size and quality.
		shrunk := func(side int) *raster.Image {
			return resize.ShortSide(img, side, raster.YCbCr420).Convert(raster.YCbCr420)
		}
		samples = append(samples,
			cosine.Sample{Image: shrunk(256), Quality: 55 + 25*random.Float64()},
			cosine.Sample{Image: shrunk(128 + random.IntN(300)), Quality: 30 + 66*random.Float64()})
	}
	table, err := binary.Append(nil, binary.LittleEndian, train.FitModel(samples))
	if err != nil {
		return err
	}
	return os.WriteFile("internal/profile/train/lanes/model.bin", table, 0o644)
}
