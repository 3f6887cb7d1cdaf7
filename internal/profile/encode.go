package profile

import (
	"context"
	"runtime"
	"time"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// An Encoder compresses images with fixed options. It is safe for concurrent
// use, and its bytes depend on neither the backend nor the number of workers.
type Encoder struct {
	options Options
	backend factor.Backend
	workers int
}

// Encoded is a compressed image.
type Encoded struct {
	Data         []byte
	MissedTarget bool
}

// NewEncoder checks the options. A nil backend means the CPU. One large image
// is shared among workers goroutines; zero means one for each core.
func NewEncoder(o Options, backend factor.Backend, workers int) (*Encoder, error) {
	o, err := o.Resolve()
	if err != nil {
		return nil, err
	}
	workers = orAllCores(workers)
	if backend == nil {
		backend = cpu.New(workers)
	}
	return &Encoder{o, timedBackend{backend}, workers}, nil
}

func orAllCores(workers int) int {
	if workers > 0 {
		return workers
	}
	return runtime.GOMAXPROCS(0)
}

// Encode compresses an image. Its Pooled field is among what decides the bytes.
func (e *Encoder) Encode(ctx context.Context, original *raster.Image) (Encoded, error) {
	start := time.Now()
	var packed []byte // what a PSNR is measured against
	if e.options.PSNR > 0 {
		packed = original.Pack(nil)
	}
	header := Header{
		Width: original.Width, Height: original.Height, Grey: original.Layout == raster.Grey,
		Chroma444: e.keepsFullChroma(original, packed), Orientation: original.Orientation, Profile: e.options.Profile,
	}
	planes := original.Convert(header.Layout())
	if planes != original {
		defer planes.Release()
	}
	stage.From(ctx).Since(stage.Patch, start)

	profile := profiles[e.options.Profile]
	encodeBands, release := profile.prepare(ctx, e, planes)
	defer release()
	encodeAt := func(quality float64) ([]byte, error) {
		bands, err := encodeBands(quality)
		if err != nil {
			return nil, err
		}
		return Pack(header, bands), nil
	}
	switch {
	case e.options.BPP > 0:
		return sizeTarget(e.options.BPP, header.pixels()).search(encodeAt, profile.qualityStep)
	case e.options.PSNR > 0:
		return psnrTarget(e.options.PSNR, packed, e.workers).search(encodeAt, profile.qualityStep)
	default:
		data, err := encodeAt(e.options.Quality)
		return Encoded{Data: data}, err
	}
}

func (e *Encoder) keepsFullChroma(original *raster.Image, packed []byte) bool {
	if o := e.options; o.PicksChroma() {
		return needsFullChroma(original, packed, o.PSNR)
	}
	return e.options.Chroma == 444
}

// timedBackend counts the time in a backend toward the context's clock.
type timedBackend struct{ factor.Backend }

func (b timedBackend) Gram(ctx context.Context, batch []*factor.Gram) error {
	defer stage.From(ctx).Since(stage.Solve, time.Now())
	return b.Backend.Gram(ctx, batch)
}

func (b timedBackend) Solve(ctx context.Context, batch []*factor.Problem) error {
	defer stage.From(ctx).Since(stage.Solve, time.Now())
	return b.Backend.Solve(ctx, batch)
}
