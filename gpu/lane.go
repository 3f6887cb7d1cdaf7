//go:build cuda

package gpu

import (
	"context"
	"time"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/base/stage"
)

// A lane carries one chunk at a time. An offset means the same place in its
// pinned buffer and in its device memory.
type lane struct {
	*card
	size   int // of its device memory
	host   []byte
	device cu.DevicePtr

	uploading, computing, downloading interval
}

// An interval is a pair of events around some work on one stream.
type interval struct{ begin, end cu.Event }

func (l *lane) events() []*cu.Event {
	return []*cu.Event{
		&l.uploading.begin, &l.uploading.end, &l.computing.begin, &l.computing.end,
		&l.downloading.begin, &l.downloading.end,
	}
}

func (i interval) record(stream cu.Stream, work func() error) error {
	if err := i.begin.Record(stream); err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	return i.end.Record(stream)
}

func (i interval) addTo(total *time.Duration) error {
	milliseconds, err := i.begin.Elapsed(i.end)
	*total += time.Duration(milliseconds * float64(time.Millisecond))
	return err
}

// A span is a range of offsets.
type span struct{ begin, end int }

func (s span) len() int { return s.end - s.begin }

// roundTrip uploads one span, runs the kernels that launch queues, downloads
// another span, and waits for it.
func (l *lane) roundTrip(ctx context.Context, up span, launch func() error, down span) error {
	if err := l.enqueue(up, launch, down); err != nil {
		// What was queued must not touch the lane once it has been handed on.
		if fault := cu.Synchronize(); fault != nil {
			return fault
		}
		return err
	}
	if err := l.downloading.end.Synchronize(); err != nil {
		return err
	}
	var copying, computing time.Duration
	for _, i := range []interval{l.uploading, l.downloading} {
		if err := i.addTo(&copying); err != nil {
			return err
		}
	}
	err := l.computing.addTo(&computing)
	stage.From(ctx).Add(stage.Transfer, copying)
	l.kernelTime.Add(int64(computing))
	return err
}

func (l *lane) enqueue(up span, launch func() error, down span) error {
	l.queueing.Lock()
	defer l.queueing.Unlock()
	err := l.uploading.record(l.upload, func() error {
		if up.len() == 0 {
			return nil
		}
		return cu.MemcpyHtoDAsync(l.address(up.begin), unsafe.Pointer(&l.host[up.begin]), int64(up.len()), l.upload)
	})
	if err != nil {
		return err
	}
	if err := l.compute.Wait(l.uploading.end, 0); err != nil {
		return err
	}
	if err := l.computing.record(l.compute, launch); err != nil {
		return err
	}
	if err := l.download.Wait(l.computing.end, 0); err != nil {
		return err
	}
	return l.downloading.record(l.download, func() error {
		return cu.MemcpyDtoHAsync(unsafe.Pointer(&l.host[down.begin]), l.address(down.begin), int64(down.len()), l.download)
	})
}

func (l *lane) address(offset int) cu.DevicePtr { return l.device + cu.DevicePtr(offset) }

// launch queues a kernel, unless it has no blocks.
func (l *lane) launch(k kernel, blocks int, arguments ...uint64) error {
	if blocks == 0 {
		return nil
	}
	function, err := l.function(k)
	if err != nil {
		return err
	}
	return l.launchOn(l.compute, function, blocks, k.threads, arguments)
}
