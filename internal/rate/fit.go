//go:build fit

package rate

import (
	"context"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/raster"
	"github.com/rqmf/rqmf/internal/rate/entropy"
	"github.com/rqmf/rqmf/internal/rate/lapped"
	"github.com/rqmf/rqmf/internal/rate/restore"
)

// A Sample is an image of one band, and a quality, to fit the profile's tables on.
type Sample struct {
	Image   *raster.Image
	Quality float64
}

// solve calls use with the sample's patch matrices and its solved problem.
func (s Sample) solve(use func(*Patched, *bandProblem)) {
	ctx := context.Background()
	p := Patch(ctx, s.Image, 1)
	defer p.Release()
	b := p.pose(0, s.Quality, 1)
	defer b.release()
	if err := cpu.New(1).Solve(ctx, b.appendProblems(nil)); err != nil {
		panic(err)
	}
	use(p, b)
}

// FitEntropy returns the content of entropy/models.bin, and puts it to use.
func FitEntropy(samples []Sample, epochs int) []byte {
	return entropy.Fit(entropy.Corpus{Size: len(samples), Visit: func(i int, use func([]entropy.Plane)) {
		samples[i].solve(func(_ *Patched, b *bandProblem) { use(b.solution()) })
	}}, epochs)
}

// FitRestore returns the content of restore/filters.bin, and puts it to use.
func FitRestore(samples []Sample) []byte {
	var fitter restore.Fitter
	for _, s := range samples {
		s.solve(func(p *Patched, b *bandProblem) { learnRestore(&fitter, s.Image, p, b.payload()) })
	}
	return fitter.Finish()
}

func learnRestore(fitter *restore.Fitter, img *raster.Image, p *Patched, payload []byte) {
	y := newMatrices(img.Layout, img.Width, img.Height)
	defer y.release()
	h, err := decodeBand(y.planes, payload, img.Layout)
	if err != nil {
		panic(err)
	}
	if len(img.Planes) == 3 {
		mix(p.y.planes[1].entries, p.y.planes[2].entries, newMixer(h.turn, false))
	}
	// The aim is what the encoder aimed at, with its sharpened chroma.
	want := raster.New(img.Width, img.Height, img.Layout)
	defer want.Release()
	for i, plane := range want.Planes {
		if strength, useful := h.restoring(i); useful {
			whole, got := raster.Band{Height: plane.Height}, restore.NewSource(plane.Width, plane.Height)
			lapped.Inverse(plane, p.y.planes[i].entries, whole)
			lapped.Inverse(got.Plane, y.planes[i].entries, whole)
			got.Extend(whole)
			fitter.Learn(plane, got, strength)
			got.Release()
		}
	}
}
