package codec

import "github.com/rqmf/rqmf/internal/profile"

// A Profile is a way of posing an image as a factorization and storing the factors.
type Profile string

const (
	// Rate gives the smallest files for a PSNR. It is the default.
	Rate Profile = "rate"
	// Train gives the smallest files for the same output of a model, and decodes fastest.
	Train Profile = "train"
	// Paper is RQMF as published.
	Paper Profile = "paper"
)

// DefaultQuality applies when no quality, target or rank is given.
const DefaultQuality = profile.DefaultQuality

// Options say how to compress. The zero value is the rate profile at quality 75.
type Options struct {
	Profile Profile

	// At most one of these may be set.
	Quality float64 // 1 to 100
	BPP     float64 // the size to aim for, in bits a pixel
	PSNR    float64 // the RGB PSNR to aim for, in dB

	// Chroma is 420 for colour at half size, or 444 for full size, which suits
	// high quality and graphics. Zero means 420, except with PSNR in the rate
	// and train profiles, where each image gets the one that suits the target.
	Chroma int
	// Iterations is the most that the solver runs. Nil means 1 in the rate
	// and train profiles, and 10 in the paper profile.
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

func (o Options) internal() profile.Options {
	return profile.Options{
		Profile: profile.Name(o.Profile), Quality: o.Quality, BPP: o.BPP, PSNR: o.PSNR,
		Chroma: o.Chroma, Iterations: o.Iterations, Paper: profile.PaperOptions(o.Paper),
	}
}
