package codec

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/rqmf/rqmf/internal/profile/paper"
)

// A Profile is a way of posing an image as a factorization and storing the factors.
type Profile string

const (
	// Rate gives the smallest files. It is the default.
	Rate Profile = "rate"
	// Paper is RQMF as published.
	Paper Profile = "paper"
)

// DefaultQuality applies when no quality, target or rank is given.
const DefaultQuality = 75

const (
	minQuality    = 1
	maxQuality    = 100
	maxIterations = 10000
)

// Options say how to compress. The zero value is the rate profile at quality 75.
type Options struct {
	Profile Profile

	// At most one of these may be set.
	Quality float64 // 1 to 100
	BPP     float64 // the size to aim for, in bits a pixel
	PSNR    float64 // the RGB PSNR to aim for, in dB

	// Chroma is 420 for colour at half size, or 444 for full size, which suits
	// high quality and graphics. Zero means 420, except with PSNR in the rate
	// profile, where each image gets the one that suits the target.
	Chroma int
	// Iterations is the most that the solver runs. Nil means 1 in the rate
	// profile and 10 in the paper profile.
	Iterations *int

	Paper PaperOptions
}

// PaperOptions are the settings that only the paper profile has.
type PaperOptions struct {
	// Rank is the luma plane's rank, in place of a quality or a target.
	Rank int
	// Min and Max bound the factors' entries. Both at zero mean -16 and 15.
	Min, Max int
	// Gamma scales the proximal weight M. Nil means 60, and zero is plain QMF.
	Gamma *float64
	// Lambda, if positive, picks each plane's bounds at this price a bit.
	Lambda float64
	// RandomStart starts from seeded random factors in place of the SVD.
	RandomStart bool
}

// withDefaults checks the options and fills in what was left out.
func (o Options) withDefaults() (Options, error) {
	o.Profile = cmp.Or(o.Profile, Rate)
	profile, known := profiles[o.Profile]
	if !known {
		return o, fmt.Errorf("unknown profile %q; choose rate or paper", o.Profile)
	}
	goals := 0
	for _, goal := range []float64{o.Quality, o.BPP, o.PSNR, float64(o.Paper.Rank)} {
		if goal != 0 {
			goals++
		}
	}
	switch {
	case goals > 1:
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
	o.Quality = cmp.Or(o.Quality, DefaultQuality)
	// Copies keep the encoder apart from the caller's variables.
	o.Iterations = new(*cmp.Or(o.Iterations, &profile.iterations))
	if o.Profile == Paper {
		o.Paper.Gamma = new(*cmp.Or(o.Paper.Gamma, new(float64(paper.DefaultGamma))))
		if o.Paper.Min == 0 && o.Paper.Max == 0 {
			o.Paper.Min, o.Paper.Max = paper.DefaultMin, paper.DefaultMax
		}
	}
	return o, profile.validate(o)
}

func finiteAndNotNegative(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }
