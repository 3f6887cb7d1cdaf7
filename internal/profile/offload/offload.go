// Package offload is the seam between a job and a device that takes images all
// the way from a file or planes to rqmf images, which are the CPU's bytes.
// [factor.Backend] is the narrower seam, for the solver alone.
package offload

import (
	"context"
	"errors"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

// Settings hold for all the images of a run.
type Settings struct {
	// Tries are the resolved options to encode each image with, most often one. They differ only in quality.
	Tries []profile.Options
	// ShortSide, if set, has the device shrink the images that come as files.
	ShortSide int
	// MaxSide does so too, but only for files that are read reduced. The device declines others that are over it.
	MaxSide int
	// HostMemory caps what the encoder may allocate on the host, pinned memory included.
	HostMemory int64
}

// ErrUnsuited says that a device has no kernels for some settings.
var ErrUnsuited = errors.New("the device cannot take these settings from file to payload")

// A Device is one accelerator.
type Device interface {
	Name() string
	// Start checks the kernels that the settings need against the CPU, and returns an encoder for them.
	Start(context.Context, Settings) (Encoder, error)
}

// An Encoder is a device that is set up for one run.
type Encoder interface {
	// Capacity says how to keep the device busy.
	Capacity() Capacity
	// Track waits for a free track, and asks for an inbox of so many bytes.
	Track(ctx context.Context, inboxBytes int) (Track, error)
	// Close frees the memory of the tracks that have been released.
	Close() error
}

// Capacity is how much work a device wants at a time.
type Capacity struct {
	Tracks int
	Images int   // in one batch, at most
	Bytes  int64 // of files and planes in one batch; a larger one is taken in pieces
}

// A Track is the way of one batch through a device.
type Track interface {
	// Inbox is memory from which files go up without being copied. It may be shorter than was asked for.
	// A file in it must start a slot of its own, and the slots must lie end to end; see [SlotSize].
	Inbox() []byte
	// Encode sets each image's results. An error means that no result of the batch counts.
	Encode(ctx context.Context, batch []*Image) error
	// Release ends the use of the track and its inbox. It never waits for the device.
	Release()
}

// SlotSize returns what a file takes of an inbox. The device may write to what follows the file.
func SlotSize(fileBytes int) int {
	const alignment, after = 16, 80
	return (fileBytes + after + alignment - 1) / alignment * alignment
}

// An Image is one item of a batch. The device only reads File and Planes.
type Image struct {
	// Either File is a JPEG file, or Planes have the size to store, and are grey or in the options' InputLayout.
	File        []byte
	Planes      *raster.Image
	Orientation int

	// Results has one for each try. It is nil if the device declines the image,
	// which is then left to the CPU, as is the wording of any error.
	Results       []profile.Encoded
	Width, Height int
}
