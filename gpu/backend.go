//go:build cuda

package gpu

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// A Backend is a [factor.Backend] on one or more GPUs.
type Backend struct {
	cards     []*card
	idle      chan *lane
	laneBytes int // of the smallest lane
	broken    atomic.Pointer[error]

	// A driver frees pinned memory and kernels with their context, even while
	// they are in use. So Close waits for Start, and then ends the encoders.
	closing  sync.Mutex
	encoders []*encoder
}

// A Fault is the error of a call that a GPU could not finish. Unless the cause
// was a lack of memory, every later call fails too.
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
		cards = append(cards, b.cards...)
	}
	return newBackend(cards)
}

func newBackend(cards []*card) *Backend {
	b := &Backend{cards: cards, idle: make(chan *lane, len(cards)*mostLanes), laneBytes: fullLaneBytes}
	for i := range mostLanes { // in turn, so that a few chunks already reach every GPU
		for _, c := range cards {
			if i < len(c.lanes) {
				b.idle <- c.lanes[i]
				b.laneBytes = min(b.laneBytes, c.lanes[i].size)
			}
		}
	}
	return b
}

// Name names the GPUs, as in "cuda:0 (NVIDIA A100)".
func (b *Backend) Name() string {
	names := make([]string, len(b.cards))
	for i, c := range b.cards {
		names[i] = c.String()
	}
	return strings.Join(names, ", ")
}

// StandIn reports whether the GPUs are emulated, so that their speed means nothing.
func (b *Backend) StandIn() bool { return slices.ContainsFunc(b.cards, (*card).StandIn) }

// BatchPixels returns how many pixels of images are worth gathering for one
// call. It is about a photo for each core, and at least five: the host reads their
// matrices again to copy and to code them, and a larger batch has left its caches by then.
func (b *Backend) BatchPixels() int64 {
	const (
		pixelsEachCore, leastCores = 1 << 18, 4
		laneBytesPerPixel          = 6 // Y and U, 16-bit, with 4:2:0 chroma
	)
	return int64(min(max(runtime.GOMAXPROCS(0), leastCores)*pixelsEachCore, b.lanes()*b.laneBytes/laneBytesPerPixel))
}

func (b *Backend) lanes() (n int) {
	for _, c := range b.cards {
		n += len(c.lanes)
	}
	return n
}

// KernelTime returns the time that kernels have run so far, measured by events
// and summed over the GPUs.
func (b *Backend) KernelTime() (total time.Duration) {
	for _, c := range b.cards {
		total += time.Duration(c.kernelTime.Load())
	}
	return total
}

// KernelTimes is like KernelTime, but goes by the kernel's name, and has only the kernels
// of the encoders from Start. Calls that overlap share the GPU, and so lengthen each other's times.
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

var errClosed = errors.New("the GPU backend is closed")

// Close waits for the chunks under way and frees the GPUs. Later calls fail.
func (b *Backend) Close() error {
	b.closing.Lock()
	defer b.closing.Unlock()
	reported := b.broken.Swap(&errClosed) != nil // a broken context repeats its fault for every call
	for _, e := range b.encoders {
		_ = e.Close() // it reports nothing once the backend is closed
	}
	b.encoders = nil
	var held []*lane
	for range b.lanes() {
		held = append(held, <-b.idle)
	}
	var failures []error
	for _, c := range b.cards {
		if err := c.close(); err != nil && !reported {
			failures = append(failures, fmt.Errorf("closing %v: %w", c, explain(err)))
		}
	}
	for _, l := range held {
		b.idle <- l
	}
	return errors.Join(failures...)
}
