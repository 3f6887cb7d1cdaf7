//go:build fit

package rate

import (
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
	"github.com/rqmf/rqmf/internal/profile/restore"
)

// FitEntropy returns the content of entropy/models.bin, and puts it to use.
func FitEntropy(samples []cosine.Sample, epochs int) []byte {
	return entropy.Fit(entropy.Corpus{Size: len(samples), Visit: func(i int, use func([]cosine.Factors)) {
		samples[i].Solve(Recipe, func(_ cosine.Header, planes []cosine.Factors) { use(planes) })
	}}, epochs)
}

// FitRestore returns the content of restore/filters.bin, and puts it to use.
func FitRestore(samples []cosine.Sample) []byte {
	var fitter restore.Fitter
	for _, s := range samples {
		s.Solve(Recipe, func(h cosine.Header, planes []cosine.Factors) {
			learnRestore(&fitter, s.Image, Recipe.Code(h, s.Image.Layout, planes))
		})
	}
	return fitter.Finish()
}

func learnRestore(fitter *restore.Fitter, img *raster.Image, payload []byte) {
	chroma, got := raster.New(img.Width, img.Height, img.Layout), restore.NewSource(img.Width, img.Height)
	defer chroma.Release()
	defer got.Release()
	headers, err := decodeRough(chroma, got, []raster.Band{{Height: img.Height}}, [][]byte{payload}, 1)
	if err != nil {
		panic(err)
	}
	fitter.Learn(img.Planes[0], got, restore.ForStep(headers[0].Steps[0]))
}
