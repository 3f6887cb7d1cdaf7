// Package profile turns planes into stored images and back. It holds what the profiles
// beneath it share: the rules for options, the container and the search for a target.
// Package codec is its public face.
package profile

import (
	"cmp"
	"context"
	"image"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/paper"
	"github.com/rqmf/rqmf/internal/profile/rate"
	"github.com/rqmf/rqmf/internal/profile/train"
)

// encodeBands returns the payload of each band of one image at a quality.
type encodeBands func(quality float64) ([][]byte, error)

// A profile connects the container to the package that does a profile's work.
type profile struct {
	iterations  int     // by default
	qualityStep float64 // the least change of quality worth trying
	validate    func(Options) error
	// prepare does the work on an image that no quality changes.
	prepare func(context.Context, *Encoder, *raster.Image) (_ encodeBands, release func())
	// format is the one that it writes.
	format *format
}

// A format is a kind of payload. A profile may come to write another, and its old ones are still read.
type format struct {
	profile Name
	// version and flags are how a file's header names it.
	version, flags byte
	decode         func(dst *raster.Image, bands [][]byte, workers int) error
	// decodePart is nil if a part costs as much as the whole.
	decodePart func(dst *raster.Image, bands [][]byte, want image.Rectangle) error
	readBand   func(payload []byte, layout raster.Layout, width, height int) (u, v [][]int16, err error)
}

var (
	rateFormat  = &format{profile: Rate, version: 1, decode: rate.Decode, readBand: rate.ReadBand}
	paperFormat = &format{profile: Paper, version: 1, flags: 1 << 2, decode: paper.Decode, readBand: paper.ReadBand}
	trainFormat = &format{
		profile: Train, version: 2, flags: 2 << 2, decode: train.Decode, decodePart: train.DecodePart, readBand: train.ReadBand,
	}
	formats = []*format{rateFormat, paperFormat, trainFormat}
)

var paperProfile = profile{
	iterations:  paper.DefaultIterations,
	qualityStep: 100.0 / 64 / 2,
	validate:    func(o Options) error { return o.PaperSettings(cmp.Or(o.Quality, DefaultQuality)).Validate() },
	prepare: func(ctx context.Context, e *Encoder, img *raster.Image) (encodeBands, func()) {
		return func(quality float64) ([][]byte, error) {
			return paper.Encode(ctx, img, e.options.PaperSettings(quality), e.backend, e.workers)
		}, func() {}
	},
	format: paperFormat,
}

// cosineProfile returns a profile that encodes by a recipe.
func cosineProfile(recipe *cosine.Recipe, f *format) profile {
	p := profile{iterations: 1, qualityStep: 0.01, validate: func(Options) error { return nil }, format: f}
	p.prepare = func(ctx context.Context, e *Encoder, img *raster.Image) (encodeBands, func()) {
		patched := cosine.Patch(ctx, img, e.workers)
		return func(quality float64) ([][]byte, error) {
			return patched.Encode(ctx, recipe, quality, *e.options.Iterations, e.backend)
		}, patched.Release
	}
	return p
}

var profiles = map[Name]profile{
	Rate: cosineProfile(rate.Recipe, rateFormat), Train: cosineProfile(train.Recipe, trainFormat), Paper: paperProfile,
}
