//go:build cuda

package gpu

import (
	"bytes"
	"image"
	"image/jpeg"
	"math/rand/v2"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// These are small enough to shrink all the JPEG fixtures. Between them, some are
// shrunk from whole planes, and some are read reduced with each number of cosines.
var shortSidesOfTrials = []int{16, 7, 2}

// trials returns those of the start-up check. A test holds them to run every basic block that real photos do.
func (e *encoder) trials() (all []*trial) {
	add := func(shortSide int, tries []profile.Options, images ...*offload.Image) {
		t := &trial{*e, images}
		t.ShortSide, t.MaxSide, t.Tries = shortSide, 0, tries
		all = append(all, t)
	}
	at := func(qualities ...float64) (tries []profile.Options) {
		for _, quality := range qualities {
			o := e.options()
			o.Quality, o.BPP, o.PSNR = quality, 0, 0
			tries = append(tries, o)
		}
		return tries
	}
	// This has several tiles and strips, and ends within a patch each way.
	scene := raster.FromImage(synth.Photo(1, 133, 75))
	samplesFor := func(o profile.Options) []*offload.Image {
		return append(asFiles(jpegSamples()...), &offload.Image{Planes: scene.Convert(o.InputLayout())})
	}
	add(0, at(75), samplesFor(at(75)[0])...)

	// These have what photos have only here and there. Noise has the longest codes and the largest entries.
	random := rand.New(rand.NewPCG(1, 2))
	speckle := func(int, int, int) int { return 255 * random.IntN(2) }
	noise := drawFile(64, 64, speckle)
	// One pattern comes and goes from patch to patch, so that V learns all over.
	pattern := drawFile(128, 128, func(x, y, channel int) int {
		return 128 + ((x/8*7+y/8*3+channel)%9-4)*((x%8*37+y%8*91+x%8*(y%8)*53)%31-15)
	})
	// The means of black and white are rounded outward. A long flat area also keeps a decoder out of step.
	blackAndWhite := func(width, height int) []byte {
		return drawFile(width, height, func(x, _, _ int) int { return 255 * (2 * x / width) })
	}
	add(0, at(30, 92), asFiles(noise, pattern, blackAndWhite(640, 96))...)
	add(0, at(100), asFiles(noise)...)

	if e.shrinks() {
		for _, shortSide := range shortSidesOfTrials {
			add(shortSide, at(75), asFiles(append(jpegSamples(), noise)...)...)
		}
	}
	if o := e.options(); e.measures() {
		o.PSNR = 32
		needsFullChroma := drawFile(16, 16, speckle)
		add(0, []profile.Options{o}, append(samplesFor(o), asFiles(pattern, blackAndWhite(32, 16), needsFullChroma)...)...)
	}
	return all
}

func asFiles(files ...[]byte) (images []*offload.Image) {
	for _, file := range files {
		images = append(images, &offload.Image{File: file})
	}
	return images
}

func drawFile(width, height int, value func(x, y, channel int) int) []byte {
	img := image.NewRGBA(image.Rect(0, 0, width, height))
	for i := range img.Pix {
		img.Pix[i] = byte(value(i/4%width, i/4/width, i%4))
	}
	var file bytes.Buffer
	_ = jpeg.Encode(&file, img, &jpeg.Options{Quality: 100}) // a buffer takes anything
	return file.Bytes()
}
