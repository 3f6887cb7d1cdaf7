// Package paper is the profile that follows the published method: each plane is
// cut into 8x8 patches, started from a truncated SVD, factored into bounded
// integer matrices, and entropy coded. docs/reference/format-paper.md states the payload.
package paper

import (
	"fmt"
	"math"

	"github.com/rqmf/rqmf/factor"
)

// The paper's settings.
const (
	DefaultMin        = -16
	DefaultMax        = 15
	DefaultIterations = 10
	DefaultGamma      = 60
)

const (
	extraChromaGamma = 20
	maxGamma         = 1_000_000
)

// Settings are the parameters of the method, with no field left to a default.
type Settings struct {
	// Quality, from 1 to 100, is the rank as a percentage of the full rank. Chroma gets half of it.
	Quality float64
	// Rank, if not zero, is the luma rank, and replaces Quality.
	Rank int
	// Min and Max bound the entries of both factors, unless Lambda is set.
	Min, Max   int
	Iterations int
	// Gamma scales M for luma; chroma gets 20 more. Zero makes both zero, which is QMF.
	Gamma float64
	// Lambda, if not zero, gives each plane the bounds [α, β] with the least
	// ½‖Y − UVᵀ‖² + Lambda·log₂(β − α + 1).
	Lambda float64
	// RandomStart replaces the SVD start by uniform entries from a fixed seed.
	RandomStart bool
}

// Validate reports the first setting that is out of range.
func (s Settings) Validate() error {
	switch {
	case s.Rank < 0 || s.Rank > factor.Width:
		return fmt.Errorf("the rank is %d; it must be 1 to %d", s.Rank, factor.Width)
	case s.Rank == 0 && !(s.Quality >= 1 && s.Quality <= 100):
		return fmt.Errorf("the quality is %g; it must be 1 to 100", s.Quality)
	case s.Min < math.MinInt8 || s.Max > math.MaxInt8:
		return fmt.Errorf("the bounds are [%d, %d]; they must lie within [%d, %d]", s.Min, s.Max, math.MinInt8, math.MaxInt8)
	case s.Min > 0 || s.Max < 0 || s.Min == s.Max:
		return fmt.Errorf("the bounds are [%d, %d]; they must include zero and at least one other value", s.Min, s.Max)
	case s.Iterations < 0:
		return fmt.Errorf("the number of iterations is %d; it must be 0 or more", s.Iterations)
	case !(s.Gamma >= 0 && s.Gamma <= maxGamma):
		return fmt.Errorf("gamma is %g; it must be 0 to %d", s.Gamma, maxGamma)
	case !(s.Lambda >= 0) || math.IsInf(s.Lambda, 0):
		return fmt.Errorf("lambda is %g; it must be finite, and 0 or more", s.Lambda)
	}
	return nil
}

// rank returns d for a plane of m patches.
func (s Settings) rank(m int, chroma bool) int {
	full, share := min(m, factor.Width), 1
	if chroma {
		share = 2
	}
	d := s.Rank / share
	if s.Rank == 0 {
		d = int(math.Round(s.Quality * float64(full) / float64(100*share)))
	}
	return min(max(d, 1), full)
}

func (s Settings) gamma(chroma bool) float64 {
	if chroma && s.Gamma > 0 {
		return s.Gamma + extraChromaGamma
	}
	return s.Gamma
}
