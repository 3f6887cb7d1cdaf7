//go:build cuda

package gpu

import (
	"errors"
	"fmt"
	"unsafe"

	"gorgonia.org/cu"
)

const (
	// A full lane holds the largest problem that there can be, or about 35 photos.
	fullLaneBytes  = 48 << 20
	leastLaneBytes = fullLaneBytes >> 6
	// Three lanes keep the streams busy while three are being filled or emptied.
	mostLanes = 6
)

// makeLanes takes at most half of the GPU's free memory and a sixteenth of the
// host's. If the driver refuses that, it settles for fewer lanes and then for a
// smaller one, so that batches are split finer.
func (c *card) makeLanes() error {
	free, _, err := cu.MemInfo()
	if err != nil {
		return fmt.Errorf("asking for the free memory: %w", err)
	}
	count := int(min(free/2, freeHostBytes()/16) / fullLaneBytes)
	count, size := min(max(count, 1), mostLanes), fullLaneBytes
	for before := len(c.cleanups); ; {
		err := c.allocateLanes(count, size)
		if err == nil {
			return nil
		}
		if !errors.Is(err, cu.OutOfMemory) || size == leastLaneBytes {
			return fmt.Errorf("allocating %d kB: %w", count*size/1000, err)
		}
		if err := c.cleanups.undo(before); err != nil {
			return err
		}
		if count > 1 {
			count /= 2
		} else {
			size /= 2
		}
	}
}

func (c *card) allocateLanes(count, size int) error {
	arena, err := cu.MemAlloc(int64(count * size))
	if err != nil {
		return err
	}
	c.cleanups.add(func() error { return cu.MemFree(arena) })

	c.lanes = make([]*lane, count)
	for i := range c.lanes {
		l := &lane{card: c, size: size, device: arena + cu.DevicePtr(i*size)}
		c.cleanups.add(l.unpin)
		for _, event := range l.events() {
			// A blocking wait leaves the core to the host's own work.
			if *event, err = cu.MakeEvent(cu.BlockingSyncEvent); err != nil {
				return err
			}
			c.cleanups.add(func() error { return cu.DestroyEvent(event) })
		}
		c.lanes[i] = l
	}
	return nil
}

// pin makes the lane's pinned buffer hold a chunk. It grows only as needed, as
// most jobs never fill a lane, and those that send whole images use none.
func (l *lane) pin(bytes int) (err error) {
	if bytes <= len(l.host) {
		return nil
	}
	if err := l.unpin(); err != nil {
		return err
	}
	l.host, err = allocatePinned(min(bytes+bytes/2, l.size))
	return err
}

func (l *lane) unpin() error {
	if l.host == nil {
		return nil
	}
	defer func() { l.host = nil }()
	return cu.MemFreeHost(unsafe.Pointer(&l.host[0]))
}
