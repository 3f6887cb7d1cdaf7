//go:build cuda

package gpu

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gorgonia.org/cu"
)

// A card is one open GPU.
type card struct {
	info    Info
	context cu.CUContext

	// busy holds a token for each track that has been taken, and so caps their number.
	busy       chan struct{}
	trackBytes int // of the GPU's memory, that each may grow to

	broken   atomic.Pointer[error]
	closing  sync.Mutex
	launches atomic.Int64

	mu          sync.Mutex
	idle        []*track
	modules     map[string]func() (cu.Module, error)
	functions   map[string]cu.Function
	kernelTimes map[string]time.Duration
	cleanups    cleanups

	uploading sync.Mutex // is taken with a track
	constants map[*coding]cu.DevicePtr
	checking  sync.Mutex // and this before one
	checked   map[checkKind]bool
}

func openCard(info Info) (*card, error) {
	if info.Major < oldestCapability {
		return nil, fmt.Errorf("its compute capability is %d.%d, and 7.0 (Volta) or later is needed", info.Major, info.Minor)
	}
	device, err := cu.GetDevice(info.Ordinal)
	if err != nil {
		return nil, err
	}
	c := &card{
		info: info, modules: map[string]func() (cu.Module, error){}, functions: map[string]cu.Function{},
		kernelTimes: map[string]time.Duration{}, constants: map[*coding]cu.DevicePtr{}, checked: map[checkKind]bool{},
	}
	if c.context, err = device.RetainPrimaryCtx(); err != nil {
		return nil, fmt.Errorf("making a context: %w", err)
	}
	c.cleanups.add(device.ReleasePrimaryCtx)
	if err := c.inContext(c.shareMemory); err != nil {
		_ = c.close() // the first error is the cause
		return nil, err
	}
	return c, nil
}

// Name implements [offload.Device].
func (c *card) Name() string { return c.info.String() }

// inContext runs work on a thread whose current context is the card's.
func (c *card) inContext(work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cu.SetCurrentContext(c.context); err != nil {
		return err
	}
	defer func() { _ = cu.SetCurrentContext(cu.CUContext{}) }() // a stale context would harm nothing
	return work()
}

// fault returns why the card takes no more work, if it does not.
func (c *card) fault() error {
	if cause := c.broken.Load(); cause != nil {
		return *cause
	}
	return nil
}

// blame names the card in one of its errors. Unless it only lacked memory, every later call fails too.
func (c *card) blame(cause error) error {
	err := fmt.Errorf("%s failed: %w", c.Name(), explain(cause))
	if !errors.Is(cause, cu.OutOfMemory) {
		c.broken.CompareAndSwap(nil, &err)
	}
	return err
}

// cleanups free what has been made so far.
type cleanups []func() error

func (c *cleanups) add(cleanup func() error) { *c = append(*c, cleanup) }

// undo runs the cleanups that came after the first n, last first.
func (c *cleanups) undo(n int) error {
	var err error
	for _, cleanup := range slices.Backward((*c)[n:]) {
		if failure := cleanup(); err == nil {
			err = failure
		}
	}
	*c = (*c)[:n]
	return err
}

// atClose has something freed with the card.
func (c *card) atClose(cleanup func() error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cleanups.add(cleanup)
}

// emptyIdleTracks frees their memory. The caller holds c.closing.
func (c *card) emptyIdleTracks() error {
	c.mu.Lock()
	idle := c.idle
	c.idle = nil
	c.mu.Unlock()
	var first error
	for _, t := range idle {
		if err := c.inContext(t.empty); first == nil {
			first = err
		}
	}
	return first
}

var errClosed = errors.New("the GPU backend is closed")

// close frees everything, the context last. A driver frees pinned memory and
// kernels with their context even while they are in use, so it waits for all tracks.
func (c *card) close() error {
	reported := c.broken.Swap(&errClosed) != nil // a broken context repeats its fault for every call
	c.closing.Lock()
	defer c.closing.Unlock()
	for range cap(c.busy) {
		c.busy <- struct{}{}
		defer func() { <-c.busy }()
	}
	if len(c.cleanups) == 0 {
		return nil
	}
	err := errors.Join(c.emptyIdleTracks(), c.inContext(func() error { return c.cleanups.undo(1) }), c.cleanups.undo(0))
	if err == nil || reported {
		return nil
	}
	return fmt.Errorf("closing %s: %w", c.Name(), explain(err))
}
