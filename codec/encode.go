package codec

import (
	"context"
	"fmt"
	"image"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

// An Encoder compresses images with fixed options. It is safe for concurrent
// use, and its bytes depend on neither the backend nor the number of workers.
type Encoder struct{ encoder *profile.Encoder }

// Encoded is a compressed image.
type Encoded struct {
	Data []byte
	// MissedTarget says that the nearest result is over 2% from Options.BPP
	// or 0.1 dB from Options.PSNR.
	MissedTarget bool
}

// NewEncoder checks the options. A nil backend means the CPU. One large image
// is shared among workers goroutines; zero means one for each core.
func NewEncoder(o Options, backend factor.Backend, workers int) (*Encoder, error) {
	encoder, err := profile.NewEncoder(o.internal(), backend, workers)
	if err != nil {
		return nil, err
	}
	return &Encoder{encoder}, nil
}

// Encode compresses img. A grey image stays grey. One that is not opaque
// is laid on white, or on black if it would vanish on white.
func (e *Encoder) Encode(ctx context.Context, img image.Image) (Encoded, error) {
	if size := img.Bounds().Size(); min(size.X, size.Y) < 1 || max(size.X, size.Y) > raster.MaxSide {
		return Encoded{}, fmt.Errorf("the image is %d x %d; each side must be 1 to %d", size.X, size.Y, raster.MaxSide)
	}
	original := raster.FromImage(img)
	defer original.Release()
	encoded, err := e.encoder.Encode(ctx, original)
	return Encoded(encoded), err
}
