//go:build cuda

package gpu

import (
	"context"
	"errors"
	"fmt"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

const (
	// A photo takes about this many times its file's size on the device.
	deviceBytesPerFileByte = 60
	// One that is shrunk takes from 6 times, if it is a camera's, to 35. A batch that turns out too large is only cut in two.
	deviceBytesPerShrunkByte = 20
	mostImagesInABatch       = 1024
)

// The constants of a coding lie in this order on the device, and are followed by its coder's tables.
var recipeBytes, filtersBytes = aligned(sizeOf[recipe](1)), aligned(sizeOf[restoreFilters](1))

// An encoder is an [offload.Encoder] on one card.
type encoder struct {
	offload.Settings
	allowance
	card   *card
	coding *coding
	// These are on the device.
	recipe, filters, tables cu.DevicePtr
}

// Start implements [offload.Device].
func (c *card) Start(ctx context.Context, settings offload.Settings) (offload.Encoder, error) {
	e, err := c.newEncoder(ctx, settings)
	if err != nil {
		return nil, err
	}
	if err := e.check(ctx); err != nil {
		_ = e.Close() // the first error is the cause
		return nil, err
	}
	return e, nil
}

func (c *card) newEncoder(ctx context.Context, settings offload.Settings) (*encoder, error) {
	e := &encoder{Settings: settings, allowance: c.allow(settings.HostMemory), card: c, coding: codings[settings.Tries[0].Profile]}
	if e.coding == nil {
		return nil, offload.ErrUnsuited
	}
	t, err := c.take(ctx)
	if err != nil {
		return nil, err
	}
	defer t.Release()
	modules := []string{"", "jpeg", "encode", e.coding.module}
	if e.measures() {
		modules = append(modules, "distortion")
	}
	if err = c.mustHave(leastImageBytes); err == nil {
		err = c.loadModules(modules)
	}
	if err == nil {
		e.recipe, err = t.constantsOf(ctx, e.coding)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name(), explain(err))
	}
	e.filters, e.tables = e.recipe+cu.DevicePtr(recipeBytes), e.recipe+cu.DevicePtr(recipeBytes+filtersBytes)
	return e, nil
}

// constantsOf uploads them at their first use.
func (t *track) constantsOf(ctx context.Context, c *coding) (at cu.DevicePtr, err error) {
	t.uploading.Lock()
	defer t.uploading.Unlock()
	if at, found := t.constants[c]; found {
		return at, nil
	}
	size := recipeBytes + filtersBytes + c.tableBytes
	p, err := t.begin(needs{staged: size}, needs{})
	if err != nil {
		return 0, err
	}
	if err := t.inContext(func() (err error) { at, err = cu.MemAlloc(int64(size)); return err }); err != nil {
		return 0, err
	}
	t.atClose(func() error { return cu.MemFree(at) })
	constants := p.host[:size]
	clear(constants)
	fillRecipe(&viewAs[recipe](constants, 1)[0], c.recipe)
	fillFilters(&viewAs[restoreFilters](constants[recipeBytes:], 1)[0])
	c.fillTables(constants[recipeBytes+filtersBytes:])
	if err = p.send(ctx, at, constants); err == nil {
		t.constants[c] = at
	}
	return at, err
}

// options returns those of the first try, which has all but the quality in common with the others.
func (e *encoder) options() profile.Options { return e.Tries[0] }

func (e *encoder) goal() resize.Goal {
	return resize.Goal{ShortSide: e.ShortSide, MaxSide: e.MaxSide, Layout: e.options().InputLayout()}
}

// shrinks reports whether any file may have to be shrunk.
func (e *encoder) shrinks() bool { return e.ShortSide > 0 || e.MaxSide > 0 }

// measures reports whether each try's error must be found.
func (e *encoder) measures() bool { return e.options().PSNR > 0 }

// Capacity implements [offload.Encoder].
func (e *encoder) Capacity() offload.Capacity {
	each := deviceBytesPerFileByte
	if e.ShortSide > 0 {
		each = deviceBytesPerShrunkByte
	}
	bytes := min(e.inboxBytes/16*15, e.limit.device/each)
	return offload.Capacity{Tracks: e.tracks, Images: mostImagesInABatch, Bytes: int64(bytes)}
}

// An imageTrack is a track that an encoder has taken.
type imageTrack struct {
	*track
	encoder *encoder
}

// Track implements [offload.Encoder].
func (e *encoder) Track(ctx context.Context, inboxBytes int) (offload.Track, error) {
	t, err := e.card.take(ctx)
	if err != nil {
		return nil, err
	}
	if size := ampleSize(min(inboxBytes, e.inboxBytes), e.inboxBytes); inboxBytes > 0 && size > len(t.inbox) {
		// With no inbox, files are staged like the rest.
		if err := t.inContext(func() error { return repin(&t.inbox, size) }); err != nil && !errors.Is(err, cu.OutOfMemory) {
			t.Release()
			return nil, t.blame(err)
		}
	}
	return imageTrack{t, e}, nil
}

// Close implements [offload.Encoder].
func (e *encoder) Close() error {
	e.card.closing.Lock()
	defer e.card.closing.Unlock()
	if err := e.card.emptyIdleTracks(); err != nil && e.card.fault() == nil { // a broken context repeats its fault
		return e.card.blame(err)
	}
	return nil
}
