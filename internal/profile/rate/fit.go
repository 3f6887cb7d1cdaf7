//go:build fit

package rate

import (
	"context"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
	"github.com/rqmf/rqmf/internal/profile/rate/restore"
)

// A Sample is an image of one band, and a quality, to fit the profile's tables on.
type Sample struct {
	Image   *raster.Image
	Quality float64
}

// solve calls use with the sample's solved problem.
func (s Sample) solve(use func(*bandProblem)) {
	ctx := context.Background()
	p := Patch(ctx, s.Image, 1)
	defer p.Release()
	b := p.pose(0, s.Quality, 1)
	defer b.release()
	if err := cpu.New(1).Solve(ctx, b.appendProblems(nil)); err != nil {
		panic(err)
	}
	use(b)
}

// FitEntropy returns the content of entropy/models.bin, and puts it to use.
func FitEntropy(samples []Sample, epochs int) []byte {
	return entropy.Fit(entropy.Corpus{Size: len(samples), Visit: func(i int, use func([]entropy.Plane)) {
		samples[i].solve(func(b *bandProblem) { use(b.solution()) })
	}}, epochs)
}

// FitRestore returns the content of restore/filters.bin, and puts it to use.
func FitRestore(samples []Sample) []byte {
	var fitter restore.Fitter
	for _, s := range samples {
		s.solve(func(b *bandProblem) { learnRestore(&fitter, s.Image, b.payload()) })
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
	fitter.Learn(img.Planes[0], got, restore.ForStep(headers[0].steps[0]))
}
