package study

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/profile"
)

// A method is a codec with one setting, which raises the size.
type method struct {
	name, label string
	sweep       []float64 // the settings of its curve
	settings    span      // all of them, for matching a size

	// Both directions run on one core, and report the CPU time they took.
	encode func(ctx context.Context, p *picture, setting float64) ([]byte, time.Duration, error)
	decode func(ctx context.Context, data []byte) (pix []byte, _ time.Duration, _ error)
}

// A span is count settings that are step apart.
type span struct {
	first, step float64
	count       int
}

func (s span) at(i int) float64 { return s.first + s.step*float64(i) }

// A trial is what one setting does to one image.
type trial struct {
	bytes                      int
	bpp, psnr, ssim            float64
	encodeMillis, decodeMillis float64
}

func (m method) try(ctx context.Context, p *picture, setting float64) (trial, []byte, error) {
	data, encoding, err := m.encode(ctx, p, setting)
	if err != nil {
		return trial{}, nil, fmt.Errorf("%s: %w", m.label, err)
	}
	pix, decoding, err := m.decode(ctx, data)
	if err != nil {
		return trial{}, nil, fmt.Errorf("%s: %w", m.label, err)
	}
	if p.channels() == 1 && len(pix) == 3*len(p.pix) { // some formats have no grey
		for i := range p.pix {
			pix[i] = pix[3*i+1]
		}
		pix = pix[:len(p.pix)]
	}
	if len(pix) != len(p.pix) {
		return trial{}, nil, fmt.Errorf("%s gave back %d samples of %d", m.label, len(pix), len(p.pix))
	}
	return trial{
		bytes: len(data), bpp: p.bpp(len(data)),
		psnr:         metrics.PSNR(p.pix, pix, p.Width, p.Height, p.channels()),
		ssim:         metrics.SSIM(p.pix, pix, p.Width, p.Height, p.channels()),
		encodeMillis: 1000 * encoding.Seconds(), decodeMillis: 1000 * decoding.Seconds(),
	}, pix, nil
}

// nearest returns the setting whose bpp is closest to the target, by bisection.
func (s span) nearest(target float64, sizeAt func(setting float64) (float64, error)) (float64, error) {
	best, least := s.first, math.Inf(1)
	for low, high := 0, s.count-1; low <= high; {
		middle := (low + high) / 2
		bpp, err := sizeAt(s.at(middle))
		if err != nil {
			return 0, err
		}
		if miss := math.Abs(bpp - target); miss < least {
			best, least = s.at(middle), miss
		}
		if bpp < target {
			low = middle + 1
		} else {
			high = middle - 1
		}
	}
	return best, nil
}

// timed returns the CPU time of work that stays on the calling goroutine.
func timed(work func() ([]byte, error)) ([]byte, time.Duration, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := threadTime()
	result, err := work()
	return result, threadTime() - start, err
}

var oneCore = cpu.New(1)

// paperSweep is luma ranks 1, 2, 4, 6, 10, 14, 20, 28 and 44, which spans 0.1 to 1 bpp on photos.
var paperSweep = []float64{1.5, 3, 6, 9, 15.5, 22, 31, 44, 69}

// cosineSweeps span as much in the profiles whose quality can be set finely.
var cosineSweeps = map[profile.Name][]float64{
	profile.Rate: {1, 6, 13, 22, 33, 45, 60, 75, 85}, profile.Train: {1, 8, 16, 24, 33, 43, 53, 64, 75},
}

func profileMethod(name, label string, o profile.Options) method {
	m := method{name: name, label: label, sweep: paperSweep, settings: span{1, 0.5, 199}}
	if sweep, fine := cosineSweeps[o.Profile]; fine {
		m.sweep, m.settings = sweep, span{1, 0.125, 793}
	}
	m.encode = func(ctx context.Context, p *picture, quality float64) ([]byte, time.Duration, error) {
		options := o
		options.Quality = quality
		encoder, err := profile.NewEncoder(options, oneCore, 1)
		if err != nil {
			return nil, 0, err
		}
		return timed(func() ([]byte, error) {
			encoded, err := encoder.Encode(ctx, p.Image)
			return encoded.Data, err
		})
	}
	m.decode = func(_ context.Context, data []byte) ([]byte, time.Duration, error) {
		return timed(func() ([]byte, error) {
			decoded, err := profile.Decoder{Workers: 1}.Decode(nil, data)
			return decoded.Pix, err
		})
	}
	return m
}

func paperMethod(label string, iterations int, o profile.PaperOptions) method {
	return profileMethod(label, label, profile.Options{Profile: profile.Paper, Iterations: &iterations, Paper: o})
}
