//go:build cuda

package gpu

import (
	"context"
	"errors"
	"unsafe"

	"gorgonia.org/cu"
)

// A track carries one pass at a time, of whole images or of the solver's matrices. It has a stream of
// its own, so that while one warp codes a large image, other tracks keep the GPU busy. It starts with
// no memory, and grows as its passes need.
type track struct {
	*card
	size   needs // of pinned and device
	pinned []byte
	device cu.DevicePtr
	inbox  []byte // pinned, for files

	stream cu.Stream
	marks  []cu.Event
	owned  cleanups // the stream and the marks
}

// take waits for a free track. Until it is released, the card stays open.
func (c *card) take(ctx context.Context) (*track, error) {
	select {
	case c.busy <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err := c.fault(); err != nil {
		<-c.busy
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.idle) == 0 {
		return &track{card: c}, nil
	}
	t := c.idle[len(c.idle)-1] // the last one used, so that a job which needs few tracks fills no more
	c.idle = c.idle[:len(c.idle)-1]
	return t, nil
}

// Release implements [offload.Track].
func (t *track) Release() {
	t.mu.Lock()
	t.idle = append(t.idle, t)
	t.mu.Unlock()
	<-t.busy
}

// Inbox implements [offload.Track].
func (t *track) Inbox() []byte { return t.inbox }

// inInbox returns where some bytes start in the inbox, if they lie in it.
func (t *track) inInbox(bytes []byte) (at int, found bool) {
	distance := uintptr(unsafe.Pointer(unsafe.SliceData(bytes))) - uintptr(unsafe.Pointer(unsafe.SliceData(t.inbox)))
	return int(distance), distance < uintptr(len(t.inbox))
}

// begin returns an empty pass with room for what it needs. If the track has to grow, it takes more
// than that, up to the limit, as freeing memory makes the whole GPU wait.
func (t *track) begin(need, limit needs) (_ *pass, err error) {
	need = needs{aligned(need.staged + roundingBytes), aligned(need.device + roundingBytes)}
	if !need.within(t.size) {
		err = t.inContext(func() error {
			ample := needs{ampleSize(max(need.staged, t.size.staged), limit.staged), ampleSize(max(need.device, t.size.device), limit.device)}
			if err := t.allocate(ample); !errors.Is(err, cu.OutOfMemory) {
				return err
			}
			return t.allocate(need)
		})
	}
	if err != nil {
		return nil, err
	}
	end := need.staged + need.device
	return &pass{track: t, host: t.pinned[:need.staged:need.staged], free: need.staged, zeroes: span{end, end}}, nil
}

// ampleSize returns the least of the limit, an eighth of it, a 64th and so on that is enough.
func ampleSize(need, limit int) int {
	const least = 128 << 10
	for limit/8 >= max(need, least) {
		limit /= 8
	}
	return aligned(max(need, limit))
}

// allocate must run in the card's context, as must all that follows.
func (t *track) allocate(size needs) (err error) {
	if len(t.owned) == 0 {
		if t.stream, err = cu.MakeStream(cu.NonBlocking); err != nil {
			return err
		}
		t.owned.add(t.stream.Destroy)
	}
	if err := t.freeDevice(); err != nil {
		return err
	}
	if err := repin(&t.pinned, size.staged); err != nil {
		return err
	}
	if t.device, err = cu.MemAlloc(int64(size.staged + size.device)); err == nil {
		t.size = size
	}
	return err
}

func (t *track) freeDevice() error {
	if t.size == (needs{}) {
		return nil
	}
	t.size = needs{}
	return cu.MemFree(t.device)
}

// repin gives a pinned buffer another size.
func repin(buffer *[]byte, size int) (err error) {
	old := *buffer
	if len(old) == size {
		return nil
	}
	if *buffer = nil; old != nil {
		err = cu.MemFreeHost(unsafe.Pointer(&old[0]))
	}
	if err == nil && size > 0 {
		*buffer, err = allocatePinned(size)
	}
	return err
}

func (t *track) makeMarks(count int) error {
	for len(t.marks) < count {
		// A blocking wait leaves the core to the host's own work.
		mark, err := cu.MakeEvent(cu.BlockingSyncEvent)
		if err != nil {
			return err
		}
		t.marks = append(t.marks, mark)
		t.owned.add(func() error { return cu.DestroyEvent(&mark) })
	}
	return nil
}

// empty frees all that the track holds.
func (t *track) empty() error {
	t.marks = nil
	return errors.Join(t.freeDevice(), repin(&t.pinned, 0), repin(&t.inbox, 0), t.owned.undo(0))
}
