//go:build cuda

package gpu

import (
	"unsafe"

	"gorgonia.org/cu"
)

// An imageLane carries one pass at a time. It has a stream of its own, so that
// while a few threads code a large image, other lanes keep the GPU busy.
type imageLane struct {
	*card
	room   needs
	host   []byte
	device cu.DevicePtr
	stream cu.Stream
	marks  []cu.Event
	owned  cleanups
}

// newImageLane must run in the card's context, as must release.
func (c *card) newImageLane(room needs) (*imageLane, error) {
	l := &imageLane{card: c, room: room}
	if err := l.allocate(); err != nil {
		_ = l.release() // the first error is the cause
		return nil, err
	}
	return l, nil
}

func (l *imageLane) allocate() (err error) {
	if l.device, err = cu.MemAlloc(int64(l.room.staged + l.room.device)); err != nil {
		return err
	}
	l.owned.add(func() error { return cu.MemFree(l.device) })
	if l.host, err = allocatePinned(l.room.staged); err != nil {
		return err
	}
	l.owned.add(func() error { return cu.MemFreeHost(unsafe.Pointer(&l.host[0])) })
	if l.stream, err = cu.MakeStream(cu.NonBlocking); err != nil {
		return err
	}
	l.owned.add(l.stream.Destroy)
	return nil
}

// roundingBytes is kept spare, as each array of a pass is rounded up.
const roundingBytes = 8 << 10

// usable returns the room that the images of a pass may need.
func (l *imageLane) usable() needs {
	return needs{l.room.staged - roundingBytes, l.room.device - roundingBytes}
}

func (l *imageLane) makeMarks(count int) error {
	for len(l.marks) < count {
		// A blocking wait leaves the core to the host's own work.
		mark, err := cu.MakeEvent(cu.BlockingSyncEvent)
		if err != nil {
			return err
		}
		l.marks = append(l.marks, mark)
		l.owned.add(func() error { return cu.DestroyEvent(&mark) })
	}
	return nil
}

func (l *imageLane) release() error { return l.owned.undo(0) }
