// Package profile turns planes into stored images and back. It holds what the profiles
// beneath it share: the rules for options, the container and the search for a target.
// Package codec is its public face.
package profile

import (
	"cmp"
	"context"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/paper"
	"github.com/rqmf/rqmf/internal/profile/rate"
)

// encodeBands returns the payload of each band of one image at a quality.
type encodeBands func(quality float64) ([][]byte, error)

// A profile connects the container to the package that does a profile's work.
type profile struct {
	iterations  int     // by default
	qualityStep float64 // the least change of quality worth trying
	validate    func(Options) error
	// prepare does the work on an image that no quality changes.
	prepare  func(context.Context, *Encoder, *raster.Image) (_ encodeBands, release func())
	decode   func(dst *raster.Image, bands [][]byte, workers int) error
	readBand func(payload []byte, layout raster.Layout, width, height int) (u, v [][]int16, err error)
}

var paperProfile = profile{
	iterations:  paper.DefaultIterations,
	qualityStep: 100.0 / 64 / 2,
	validate:    func(o Options) error { return o.PaperSettings(cmp.Or(o.Quality, DefaultQuality)).Validate() },
	prepare: func(ctx context.Context, e *Encoder, img *raster.Image) (encodeBands, func()) {
		return func(quality float64) ([][]byte, error) {
			return paper.Encode(ctx, img, e.options.PaperSettings(quality), e.backend, e.workers)
		}, func() {}
	},
	decode:   paper.Decode,
	readBand: paper.ReadBand,
}

// cosineProfile completes a profile that encodes by a recipe.
func cosineProfile(recipe *cosine.Recipe, p profile) profile {
	p.iterations, p.qualityStep, p.validate = 1, 0.01, func(Options) error { return nil }
	p.prepare = func(ctx context.Context, e *Encoder, img *raster.Image) (encodeBands, func()) {
		patched := cosine.Patch(ctx, img, e.workers)
		return func(quality float64) ([][]byte, error) {
			return patched.Encode(ctx, recipe, quality, *e.options.Iterations, e.backend)
		}, patched.Release
	}
	return p
}

var rateProfile = cosineProfile(rate.Recipe, profile{decode: rate.Decode, readBand: rate.ReadBand})

var profiles = map[Name]profile{Rate: rateProfile, Paper: paperProfile}
