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
	Info
	context cu.CUContext
	lanes   []*lane

	// All lanes share these, so that copies in each direction and kernels
	// overlap, and events time each without the others.
	upload, compute, download cu.Stream
	queueing                  sync.Mutex // keeps a chunk's work together on the streams

	kernelTime, launches atomic.Int64

	mu          sync.Mutex
	modules     map[string]cu.Module
	functions   map[string]cu.Function
	kernelTimes map[string]time.Duration
	cleanups    cleanups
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
		Info: info, modules: map[string]cu.Module{}, functions: map[string]cu.Function{},
		kernelTimes: map[string]time.Duration{},
	}
	if c.context, err = device.RetainPrimaryCtx(); err != nil {
		return nil, fmt.Errorf("making a context: %w", err)
	}
	c.cleanups.add(device.ReleasePrimaryCtx)
	err = c.inContext(func() error {
		if err := c.makeStreams(); err != nil {
			return fmt.Errorf("making streams: %w", err)
		}
		return c.makeLanes()
	})
	if err != nil {
		_ = c.close() // the first error is the cause
		return nil, err
	}
	return c, nil
}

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

func (c *card) makeStreams() (err error) {
	for _, stream := range []*cu.Stream{&c.upload, &c.compute, &c.download} {
		if *stream, err = cu.MakeStream(cu.NonBlocking); err != nil {
			return err
		}
		c.cleanups.add(stream.Destroy)
	}
	return nil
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

// close frees everything, the context last.
func (c *card) close() error {
	if len(c.cleanups) == 0 {
		return nil
	}
	err := c.inContext(func() error { return c.cleanups.undo(1) })
	return errors.Join(err, c.cleanups.undo(0))
}
