package profile

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/paper"
)

// A Name is that of a profile.
type Name string

// The profiles.
const (
	Rate  Name = "rate"
	Train Name = "train"
	Paper Name = "paper"
)

// DefaultQuality applies when no quality, target or rank is given.
const DefaultQuality = 75

const (
	minQuality    = 1
	maxQuality    = 100
	maxIterations = 10000
)

// Options are codec.Options, which describes the fields. All their rules are here.
type Options struct {
	Profile            Name
	Quality, BPP, PSNR float64
	Chroma             int
	Iterations         *int
	Paper              PaperOptions
}

// PaperOptions are codec.PaperOptions.
type PaperOptions struct {
	Rank        int
	Min, Max    int
	Gamma       *float64
	Lambda      float64
	RandomStart bool
}

// Stated fills in the defaults that a dataset's manifest states: the profile,
// the quality unless there is another goal, and the chroma unless a PSNR decides it.
func (o Options) Stated() Options {
	o.Profile = cmp.Or(o.Profile, Rate)
	if o.goals() == 0 {
		o.Quality = DefaultQuality
	}
	if o.PSNR == 0 {
		o.Chroma = cmp.Or(o.Chroma, 420)
	}
	return o
}

func (o Options) goals() (n int) {
	for _, goal := range []float64{o.Quality, o.BPP, o.PSNR, float64(o.Paper.Rank)} {
		if goal != 0 {
			n++
		}
	}
	return n
}

// PicksChroma reports whether each image gets the size of chroma that suits it.
func (o Options) PicksChroma() bool { return o.Chroma == 0 && o.PSNR > 0 && o.Profile != Paper }

// InputLayout is the layout in which an encoder wants a colour image: the one
// that it stores, unless the true pixels matter.
func (o Options) InputLayout() raster.Layout {
	switch {
	case o.PSNR > 0:
		return raster.RGB
	case o.Chroma == 444:
		return raster.YCbCr444
	}
	return raster.YCbCr420
}

// PaperSettings gives the paper profile its settings for a quality.
func (o Options) PaperSettings(quality float64) paper.Settings {
	s := paper.Settings{
		Quality: quality, Rank: o.Paper.Rank, Min: o.Paper.Min, Max: o.Paper.Max,
		Iterations: *cmp.Or(o.Iterations, new(paper.DefaultIterations)),
		Gamma:      *cmp.Or(o.Paper.Gamma, new(float64(paper.DefaultGamma))),
		Lambda:     o.Paper.Lambda, RandomStart: o.Paper.RandomStart,
	}
	if s.Min == 0 && s.Max == 0 {
		s.Min, s.Max = paper.DefaultMin, paper.DefaultMax
	}
	return s
}

// Resolve checks the options and fills in what was left out.
func (o Options) Resolve() (Options, error) {
	o = o.Stated()
	profile, known := profiles[o.Profile]
	if !known {
		return o, fmt.Errorf("unknown profile %q; choose rate, train or paper", o.Profile)
	}
	switch {
	case o.goals() > 1:
		return o, errors.New("choose only one of quality, bpp, psnr and rank")
	case o.Quality != 0 && !(o.Quality >= minQuality && o.Quality <= maxQuality):
		return o, fmt.Errorf("quality must be %d to %d, not %v", minQuality, maxQuality, o.Quality)
	case !finiteAndNotNegative(o.BPP):
		return o, fmt.Errorf("bpp must be a positive number, not %v", o.BPP)
	case !finiteAndNotNegative(o.PSNR):
		return o, fmt.Errorf("psnr must be a positive number, not %v", o.PSNR)
	case o.Chroma != 0 && o.Chroma != 420 && o.Chroma != 444:
		return o, fmt.Errorf("chroma must be 420 or 444, not %d", o.Chroma)
	case o.Iterations != nil && (*o.Iterations < 0 || *o.Iterations > maxIterations):
		return o, fmt.Errorf("iterations must be 0 to %d, not %d", maxIterations, *o.Iterations)
	case o.Profile != Paper && o.Paper != PaperOptions{}:
		return o, errors.New("rank, bounds, gamma, lambda and the random start belong to the paper profile")
	}
	// Copies keep the encoder apart from the caller's variables.
	o.Iterations = new(*cmp.Or(o.Iterations, &profile.iterations))
	if gamma := o.Paper.Gamma; gamma != nil {
		o.Paper.Gamma = new(*gamma)
	}
	return o, profile.validate(o)
}

func finiteAndNotNegative(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }
