//go:build fit

package rate

import (
	"context"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/raster"
	"github.com/rqmf/rqmf/internal/rate/entropy"
)

// A Sample is an image and a quality to fit the profile's tables on.
type Sample struct {
	Image   *raster.Image
	Quality float64
}

// FitEntropy returns the content of entropy/models.bin, and puts it to use.
func FitEntropy(samples []Sample, epochs int) []byte {
	backend := cpu.New(1)
	return entropy.Fit(entropy.Corpus{Size: len(samples), Band: func(i int) []entropy.Plane {
		return samples[i].solve(backend)
	}}, epochs)
}

var lastP *Patched
var lastB *bandProblem

func (s Sample) solve(backend *cpu.Backend) []entropy.Plane {
	if lastP != nil {
		lastP.Release()
		lastB.release()
	}
	ctx := context.Background()
	lastP = Patch(ctx, s.Image, 1)
	lastB = lastP.pose(0, s.Quality, 1)
	if err := backend.Solve(ctx, lastB.appendProblems(nil)); err != nil {
		panic(err)
	}
	planes := lastB.solution()
	entropy.Trim(planes)
	return planes
}
