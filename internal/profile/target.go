package profile

import (
	"math"

	"github.com/rqmf/rqmf/internal/base/portable"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	maxTries     = 12
	firstQuality = 60
	// closeEnough is the share of the tolerance within which a search stops.
	closeEnough = 0.6
	// chromaHeadroom is in dB. Where halving chroma alone leaves less than this over
	// a PSNR target, the rate profile meets it in fewer bytes with full chroma.
	chromaHeadroom = 6
)

// A target is a size or a PSNR that an image should have.
type target struct {
	// miss says how far a file is above the target, on a scale on which it
	// rises about evenly with the quality.
	miss      func(data []byte) (float64, error)
	tolerance float64
	// slope is the usual rise of miss for one point of quality.
	slope float64
}

func sizeTarget(bpp float64, pixels int64) target {
	return target{
		miss: func(data []byte) (float64, error) {
			return portable.Log2(8*float64(len(data))/float64(pixels)) - portable.Log2(bpp), nil
		},
		tolerance: portable.Log2(1.02),
		slope:     0.06,
	}
}

func psnrTarget(psnr float64, want []byte, workers int) target {
	decoder := Decoder{Workers: workers, MaxPixels: math.MaxInt64}
	var got Pixels
	return target{
		miss: func(data []byte) (_ float64, err error) {
			if got, err = decoder.Decode(got.Pix, data); err != nil {
				return 0, err
			}
			return portablePSNR(want, got.Pix) - psnr, nil
		},
		tolerance: 0.1,
		slope:     0.2,
	}
}

// needsFullChroma reports whether halving an image's chroma costs too much of the error that a PSNR allows.
func needsFullChroma(original *raster.Image, packed []byte, psnr float64) bool {
	halved := original.Convert(raster.YCbCr420)
	if halved == original {
		return false
	}
	defer halved.Release()
	return portablePSNR(packed, halved.Pack(nil)) < psnr+chromaHeadroom
}

// portablePSNR has the same bits on every processor, as it decides bytes.
func portablePSNR(a, b []byte) float64 {
	const dBPerBit = 10 * math.Ln2 / math.Ln10
	meanSquare := max(float64(metrics.SquaredError(a, b))/float64(len(a)), 1e-3)
	return float64(dBPerBit * portable.Log2(255*255/meanSquare))
}

// search returns the file nearest to the target. It follows secants, and
// bisects where one leaves the range of qualities that is still open.
// Qualities less than step apart give the same file, or nearly so.
func (t target) search(encodeAt func(quality float64) ([]byte, error), step float64) (Encoded, error) {
	var (
		best                  []byte
		bestMiss              = math.Inf(1)
		lastQuality, lastMiss float64
	)
	low, high := float64(minQuality)-step, float64(maxQuality)+step // both excluded
	quality, slope := float64(firstQuality), t.slope
	for try := range maxTries {
		data, err := encodeAt(quality)
		if err != nil {
			return Encoded{}, err
		}
		miss, err := t.miss(data)
		if err != nil {
			return Encoded{}, err
		}
		if distance := math.Abs(miss); distance < bestMiss || distance == bestMiss && len(data) < len(best) {
			best, bestMiss = data, distance
		}
		if miss < 0 {
			low = quality
		} else {
			high = quality
		}
		if bestMiss <= closeEnough*t.tolerance || high-low <= step || low == maxQuality || high == minQuality {
			break
		}
		if try > 0 {
			slope = max((miss-lastMiss)/(quality-lastQuality), t.slope/50)
		}
		lastQuality, lastMiss = quality, miss
		quality = min(max(quality-miss/slope, minQuality), maxQuality)
		if quality < low+step/2 || quality > high-step/2 {
			quality = min(max((low+high)/2, minQuality), maxQuality)
		}
	}
	return Encoded{Data: best, MissedTarget: bestMiss > t.tolerance}, nil
}
