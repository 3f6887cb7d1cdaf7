// Package offload is the seam between a job and a device that takes images all
// the way from a file or planes to payloads, which are the CPU's bytes.
// [factor.Backend] is the narrower seam, for the solver alone.
package offload

import (
	"context"
	"errors"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// Settings hold for all the images of a run.
type Settings struct {
	Profile string
	// Qualities are those to encode each image at, most often one.
	Qualities  []float64
	Iterations int
	Chroma444  bool
	// ShortSide, if set, has the device shrink the images that come as files.
	ShortSide int
	// HostMemory caps what the encoder may allocate on the host, pinned memory included.
	HostMemory int64
}

// ErrUnsuited says that a device has no kernels for some settings.
var ErrUnsuited = errors.New("the device cannot take these settings from file to payload")

// A Device is one accelerator.
type Device interface {
	Name() string
	// Start checks every kernel that the settings need against the CPU, and returns an encoder for them.
	Start(context.Context, Settings) (Encoder, error)
}

// An Encoder is a device that is set up for one run.
type Encoder interface {
	// Capacity says how to keep the device busy.
	Capacity() Capacity
	// Encode sets each image's results. An error means that the device has
	// failed, and that no result of the batch counts.
	Encode(ctx context.Context, batch []*Image) error
	Close() error
}

// Capacity is how much work a device wants at a time.
type Capacity struct {
	Calls  int   // of Encode at once
	Images int   // in one call, at most
	Bytes  int64 // of files and planes in one call; a larger batch is taken in pieces
}

// An Image is one item of a batch. The device only reads File and Planes.
type Image struct {
	// Either File is a JPEG file, or Planes are grey or in the layout to store, at the size to store.
	File   []byte
	Planes *raster.Image

	// Declined says that the image is left to the CPU, which also words any error.
	Declined      bool
	Width, Height int
	Layout        raster.Layout
	// Payloads has, for each quality, the payload of each band.
	Payloads [][][]byte
}
