//go:build cuda

package gpu

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/rqmf/rqmf/internal/profile/offload"
)

// A Backend is a [factor.Backend] on one or more GPUs.
type Backend struct {
	cards []*card
	// turns holds each card as often as the solver may use its tracks.
	turns      chan *card
	chunkBytes int
	withdraw   func() // the offer of its cards for whole images
}

// A Fault is the error of a call that a GPU could not finish. Unless the cause
// was a lack of memory, that GPU fails every later call too.
type Fault struct {
	// Unfinished holds the indexes of the items that have no result. They are
	// as they were before the call, so that another backend can take them.
	Unfinished []int
	Cause      error
}

func (f *Fault) Error() string { return f.Cause.Error() }
func (f *Fault) Unwrap() error { return f.Cause }

// Open prepares the GPU of that ordinal. An error says what is missing and how to get it.
func Open(ordinal int) (*Backend, error) {
	all, err := List()
	if err != nil {
		return nil, err
	}
	if ordinal < 0 || ordinal >= len(all) {
		return nil, fmt.Errorf("there is no cuda:%d; the last GPU is cuda:%d", ordinal, len(all)-1)
	}
	c, err := openCard(all[ordinal])
	if err != nil {
		return nil, fmt.Errorf("%v: %w", all[ordinal], explain(err))
	}
	return newBackend([]*card{c}), nil
}

// Join returns a Backend that spreads its work over the GPUs of one or more
// others. It takes their place: they must not be used or closed again.
func Join(backends ...*Backend) *Backend {
	var cards []*card
	for _, b := range backends {
		b.withdraw()
		cards = append(cards, b.cards...)
	}
	return newBackend(cards)
}

func newBackend(cards []*card) *Backend {
	b := &Backend{cards: cards, chunkBytes: solverChunkBytes}
	var devices []offload.Device
	var turns []*card
	for _, c := range cards {
		devices, b.chunkBytes = append(devices, c), min(b.chunkBytes, c.trackBytes)
	}
	for i := range mostSolverTracks { // in turn, so that a few chunks already reach every GPU
		for _, c := range cards {
			if i < c.solverTracks() {
				turns = append(turns, c)
			}
		}
	}
	b.turns, b.withdraw = make(chan *card, len(turns)), offload.Offer(b, devices)
	for _, c := range turns {
		b.turns <- c
	}
	return b
}

// Name names the GPUs, as in "cuda:0 (NVIDIA A100)".
func (b *Backend) Name() string {
	names := make([]string, len(b.cards))
	for i, c := range b.cards {
		names[i] = c.Name()
	}
	return strings.Join(names, ", ")
}

// StandIn reports whether the GPUs are emulated, so that their speed means nothing.
func (b *Backend) StandIn() bool {
	return slices.ContainsFunc(b.cards, func(c *card) bool { return c.info.StandIn() })
}

// BatchPixels returns how many pixels of images are worth gathering for one
// call. It is about a photo for each core, and at least five: the host reads their
// matrices again to copy and to code them, and a larger batch has left its caches by then.
func (b *Backend) BatchPixels() int64 {
	const (
		pixelsEachCore, leastCores = 1 << 18, 4
		chunkBytesPerPixel         = 6 // Y and U, 16-bit, with 4:2:0 chroma
	)
	return int64(min(max(runtime.GOMAXPROCS(0), leastCores)*pixelsEachCore, cap(b.turns)*b.chunkBytes/chunkBytesPerPixel))
}

// KernelTime returns the time that kernels have run so far, measured by events
// and summed over the GPUs.
func (b *Backend) KernelTime() (total time.Duration) {
	for _, took := range b.KernelTimes() {
		total += took
	}
	return total
}

// KernelTimes is like KernelTime, but goes by the kernel's name. Calls that overlap
// share the GPU, and so lengthen each other's times.
func (b *Backend) KernelTimes() map[string]time.Duration {
	all := map[string]time.Duration{}
	for _, c := range b.cards {
		c.mu.Lock()
		for name, took := range c.kernelTimes {
			all[name] += took
		}
		c.mu.Unlock()
	}
	return all
}

// Close waits for the chunks under way and frees the GPUs. Later calls fail.
func (b *Backend) Close() error {
	b.withdraw()
	var failures []error
	for _, c := range b.cards {
		failures = append(failures, c.close())
	}
	return errors.Join(failures...)
}
