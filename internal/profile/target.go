package profile

import (
	"math"

	"github.com/rqmf/rqmf/internal/base/portable"
)

const (
	// MaxTries is how often a search encodes an image at most.
	MaxTries     = 12
	firstQuality = 60
	// closeEnough is the share of the tolerance within which a search stops.
	closeEnough = 0.6
	// chromaHeadroom is in dB. Where halving chroma alone leaves less than this over
	// a PSNR target, the rate profile meets it in fewer bytes with full chroma.
	chromaHeadroom = 6
)

// A Search chooses the qualities at which one image is encoded, and keeps the file that is nearest to the
// goal. Its caller does the encoding, so that a GPU can take one step of many images' searches at once.
//
// It follows secants, and bisects where one leaves the range of qualities that is still open.
// Options with a quality or a rank take one try.
type Search struct {
	// miss says how far a file is above the target, on a scale on which it rises about evenly with the quality.
	miss      func(bytes int, squaredError int64) float64
	tolerance float64
	// usualSlope is the rise of miss for one point of quality.
	usualSlope float64
	// Qualities less than step apart give the same file, or nearly so.
	step float64

	tries                 int
	done                  bool
	quality               float64
	low, high             float64 // both excluded
	lastQuality, lastMiss float64
	best                  []byte
	bestMiss              float64
}

// NewSearch starts the search for an image. The options must be resolved.
func (o Options) NewSearch(h Header) *Search {
	step := profiles[o.Profile].qualityStep
	s := &Search{step: step, quality: firstQuality, low: minQuality - step, high: maxQuality + step, bestMiss: math.Inf(1)}
	switch bpp, psnr := o.BPP, o.PSNR; {
	case bpp > 0:
		s.tolerance, s.usualSlope = portable.Log2(1.02), 0.06
		s.miss = func(bytes int, _ int64) float64 {
			return portable.Log2(8*float64(bytes)/float64(h.pixels())) - portable.Log2(bpp)
		}
	case psnr > 0:
		s.tolerance, s.usualSlope = 0.1, 0.2
		s.miss = func(_ int, squaredError int64) float64 { return portablePSNR(h, squaredError) - psnr }
	default:
		s.quality, s.miss = o.Quality, func(int, int64) float64 { return 0 }
	}
	return s
}

// Next returns the quality to try, unless the search has ended.
func (s *Search) Next() (quality float64, more bool) { return s.quality, !s.done }

// Take is given the file for that quality. For a PSNR, it also needs the sum of the
// squared differences between the original's pixels and the file's.
func (s *Search) Take(data []byte, squaredError int64) {
	miss, quality := s.miss(len(data), squaredError), s.quality
	if distance := math.Abs(miss); distance < s.bestMiss || distance == s.bestMiss && len(data) < len(s.best) {
		s.best, s.bestMiss = data, distance
	}
	if miss < 0 {
		s.low = quality
	} else {
		s.high = quality
	}
	s.tries++
	s.done = s.tries == MaxTries || s.bestMiss <= closeEnough*s.tolerance ||
		s.high-s.low <= s.step || s.low == maxQuality || s.high == minQuality
	if s.done {
		return
	}
	slope := s.usualSlope
	if s.tries > 1 {
		slope = max((miss-s.lastMiss)/(quality-s.lastQuality), s.usualSlope/50)
	}
	s.lastQuality, s.lastMiss = quality, miss
	s.quality = min(max(quality-miss/slope, minQuality), maxQuality)
	if s.quality < s.low+s.step/2 || s.quality > s.high-s.step/2 {
		s.quality = min(max((s.low+s.high)/2, minQuality), maxQuality)
	}
}

// Best returns the file that is nearest to the goal.
func (s *Search) Best() Encoded { return Encoded{Data: s.best, MissedTarget: s.bestMiss > s.tolerance} }

// NeedsFullChroma reports whether halving an image's chroma, which has this
// squared error, costs too much of the error that the options' PSNR allows.
func (o Options) NeedsFullChroma(h Header, squaredError int64) bool {
	return portablePSNR(h, squaredError) < o.PSNR+chromaHeadroom
}

// portablePSNR has the same bits on every processor, as it decides bytes.
func portablePSNR(h Header, squaredError int64) float64 {
	const dBPerBit = 10 * math.Ln2 / math.Ln10
	values := h.pixels()
	if !h.Grey {
		values *= 3
	}
	meanSquare := max(float64(squaredError)/float64(values), 1e-3)
	return float64(dBPerBit * portable.Log2(255*255/meanSquare))
}
