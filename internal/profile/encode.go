package profile

import (
	"context"
	"math"
	"runtime"
	"time"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/metrics"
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
		Orientation: original.Orientation, Profile: e.options.Profile,
	}
	header.Chroma444 = e.keepsFullChroma(header, original, packed)
	planes := original.Convert(header.Layout())
	if planes != original {
		defer planes.Release()
	}
	stage.From(ctx).Since(stage.Patch, start)

	encodeBands, release := profiles[e.options.Profile].prepare(ctx, e, planes)
	defer release()
	search, decoder := e.options.NewSearch(header), Decoder{Workers: e.workers, MaxPixels: math.MaxInt64}
	var decoded Pixels
	for quality, more := search.Next(); more; quality, more = search.Next() {
		bands, err := encodeBands(quality)
		if err != nil {
			return Encoded{}, err
		}
		data, squaredError := Pack(header, bands), int64(0)
		if packed != nil {
			if decoded, err = decoder.Decode(decoded.Pix, data); err != nil {
				return Encoded{}, err
			}
			squaredError = metrics.SquaredError(packed, decoded.Pix)
		}
		search.Take(data, squaredError)
	}
	return search.Best(), nil
}

func (e *Encoder) keepsFullChroma(h Header, original *raster.Image, packed []byte) bool {
	if !e.options.PicksChroma() {
		return e.options.Chroma == 444
	}
	halved := original.Convert(raster.YCbCr420)
	if halved == original {
		return false
	}
	defer halved.Release()
	return e.options.NeedsFullChroma(h, metrics.SquaredError(packed, halved.Pack(nil)))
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
