//go:build cuda

package gpu

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

const (
	// While the longest band of one chunk is being coded, the other lanes must keep the GPU busy.
	mostImageLanes, usualLeastLanes = 8, 3

	fullStagedBytes  = 32 << 20 // about 300 photos
	leastStagedBytes = 1 << 20
	fullDeviceBytes  = 2<<30 - fullStagedBytes // offsets then fit 31 bits
	bandDeviceBytes  = 256 << 20               // holds a band of 4 MP
	leastDeviceBytes = 8 << 20

	// A photo takes about this many times its file's size on the device.
	deviceBytesPerFileByte = 60
	mostImagesInACall      = 1024
)

var recipeBytes = aligned(sizeOf[recipe](1))

// An encoder is an [offload.Encoder] on the GPUs of a backend.
type encoder struct {
	offload.Settings
	backend   *Backend
	profile   *profile
	constants map[*card]cu.DevicePtr // the recipe, and then the coder's tables
	lanes     []*imageLane
	idle      chan *imageLane
	closed    atomic.Bool
	closing   sync.Mutex // makes a second Close wait for the first
}

var _ offload.Device = (*Backend)(nil)

// Start sets the GPUs up to take a job's images from file to payload, and
// checks the kernels that it will use against the CPU. It serves rqmf's own
// command, and is not part of the stable interface.
func (b *Backend) Start(ctx context.Context, settings offload.Settings) (offload.Encoder, error) {
	b.closing.Lock()
	defer b.closing.Unlock()
	e, err := b.newEncoder(ctx, settings)
	if err != nil {
		return nil, err
	}
	if err := e.check(ctx); err != nil {
		_ = e.Close() // the first error is the cause
		return nil, err
	}
	b.encoders = append(b.encoders, e)
	return e, nil
}

func (b *Backend) newEncoder(ctx context.Context, settings offload.Settings) (*encoder, error) {
	e := &encoder{
		Settings: settings, backend: b, profile: profiles[settings.Profile],
		constants: map[*card]cu.DevicePtr{}, idle: make(chan *imageLane, len(b.cards)*mostImageLanes),
	}
	if e.profile == nil {
		return nil, offload.ErrUnsuited
	}
	if cause := b.broken.Load(); cause != nil {
		return nil, *cause
	}
	constants := make([]byte, recipeBytes+e.profile.tableBytes)
	fillRecipe(&viewAs[recipe](constants, 1)[0], e.profile.recipe)
	e.profile.fillTables(constants[recipeBytes:])

	// The rest of the host's allowance is for the payloads.
	pinned := int(min(cmp.Or(settings.HostMemory, 1<<40)*3/4, freeHostBytes()/16)) / len(b.cards)
	var byCard [][]*imageLane
	var err error
	for _, c := range b.cards {
		var lanes []*imageLane
		err = c.inContext(func() (err error) {
			if e.constants[c], err = cu.MemAlloc(int64(len(constants))); err != nil {
				delete(e.constants, c)
				return err
			}
			lanes, err = c.makeImageLanes(pinned)
			return err
		})
		if byCard = append(byCard, lanes); err == nil {
			err = newPass(lanes[0]).upload(ctx, e.constants[c], constants)
		}
		if err != nil {
			err = fmt.Errorf("%v: %w", c, explain(err))
			break
		}
	}
	for i := range mostImageLanes { // in turn, so that a few calls already reach every GPU
		for _, lanes := range byCard {
			if i < len(lanes) {
				e.lanes = append(e.lanes, lanes[i])
				e.idle <- lanes[i]
			}
		}
	}
	if err != nil {
		_ = e.Close() // the first error is the cause
		return nil, err
	}
	return e, nil
}

// makeImageLanes takes at most two thirds of the GPU's free memory. If the
// driver refuses a lane, it settles for those that it has, or tries smaller ones.
func (c *card) makeImageLanes(pinned int) (lanes []*imageLane, _ error) {
	free, _, err := cu.MemInfo()
	if err != nil {
		return nil, fmt.Errorf("asking for the free memory: %w", err)
	}
	device := int(free) / 3 * 2
	count := min(max(device/fullDeviceBytes, usualLeastLanes), max(4*pinned/fullStagedBytes, usualLeastLanes), mostImageLanes)
	count = max(min(count, device/bandDeviceBytes, pinned/leastStagedBytes), 1)
	room := needs{staged: max(min(pinned/count, device/count/8, fullStagedBytes), leastStagedBytes) &^ 0xfff}
	room.device = max(min(device/count-room.staged, max(64*room.staged, 2*bandDeviceBytes), fullDeviceBytes), leastDeviceBytes) &^ 0xfff
	for len(lanes) < count {
		l, err := c.newImageLane(room)
		switch outOfMemory := errors.Is(err, cu.OutOfMemory); {
		case err == nil:
			lanes = append(lanes, l)
		case outOfMemory && len(lanes) > 0:
			return lanes, nil
		case outOfMemory && room != needs{leastStagedBytes, leastDeviceBytes}:
			room = needs{max(room.staged/2, leastStagedBytes), max(room.device/2, leastDeviceBytes)}
		default:
			return lanes, fmt.Errorf("allocating %d kB: %w", (room.staged+room.device)/1000, err)
		}
	}
	return lanes, nil
}

func (e *encoder) layout() raster.Layout {
	if e.Chroma444 {
		return raster.YCbCr444
	}
	return raster.YCbCr420
}

// Capacity implements [offload.Encoder].
func (e *encoder) Capacity() offload.Capacity {
	bytes := fullStagedBytes
	for _, l := range e.lanes {
		bytes = min(bytes, l.room.staged/16*15, l.room.device/deviceBytesPerFileByte)
	}
	return offload.Capacity{Calls: len(e.lanes), Images: mostImagesInACall, Bytes: int64(bytes)}
}

// Close waits for the calls under way, and frees the lanes.
func (e *encoder) Close() error {
	e.closing.Lock()
	defer e.closing.Unlock()
	if e.closed.Swap(true) {
		return nil
	}
	var failures []error
	for range e.lanes {
		l := <-e.idle
		failures = append(failures, l.inContext(l.release))
	}
	for c, constants := range e.constants {
		failures = append(failures, c.inContext(func() error { return cu.MemFree(constants) }))
	}
	for _, l := range e.lanes {
		e.idle <- l
	}
	if err := cmp.Or(failures...); err != nil && e.backend.broken.Load() == nil { // a broken context repeats its fault
		return fmt.Errorf("closing %s: %w", e.backend.Name(), explain(err))
	}
	return nil
}
