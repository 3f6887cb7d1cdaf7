//go:build cuda

package gpu

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// An item is an image that the device will take.
type item struct {
	*offload.Image
	picture
	bands []band
	// inPieces says that its planes are too large to be staged at once.
	inPieces bool
	// needs is for all its bands at once, and least for one at a time.
	needs, least needs
}

// Encode implements [offload.Encoder].
func (e *encoder) Encode(ctx context.Context, batch []*offload.Image) error {
	var l *imageLane
	select {
	case l = <-e.idle:
		defer func() { e.idle <- l }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if cause := e.backend.broken.Load(); cause != nil {
		return *cause
	}
	if e.closed.Load() {
		return errClosed
	}
	return e.encodeOn(ctx, l, batch)
}

// encodeOn cuts a batch into chunks that fit the lane, and runs one after another.
func (e *encoder) encodeOn(ctx context.Context, l *imageLane, batch []*offload.Image) error {
	var chunk []*item
	var taken needs
	for _, img := range batch {
		it := e.admit(img, l.usable())
		if it == nil {
			continue
		}
		if taken.add(it.needs); len(chunk) > 0 && !taken.within(l.usable()) {
			if err := e.runOn(ctx, l, chunk); err != nil {
				return err
			}
			chunk, taken = chunk[:0], it.needs
		}
		chunk = append(chunk, it)
	}
	return e.runOn(ctx, l, chunk)
}

// admit returns nil, and declines the image, if the device cannot take it in so much room.
func (e *encoder) admit(img *offload.Image, room needs) *item {
	img.Declined, img.Payloads = true, nil
	it := &item{Image: img}
	if planes := img.Planes; planes != nil {
		it.picture = picture{width: planes.Width, height: planes.Height, layout: planes.Layout, pooled: planes.Pooled}
		it.needs = planesNeed(it.width, it.height, it.layout)
		if it.inPieces = it.needs.device > room.staged/2; !it.inPieces {
			it.needs = needs{staged: it.needs.device}
		}
	} else {
		var ok bool
		if it.picture, it.needs, ok = planJPEG(img.File, e.layout(), e.ShortSide); !ok {
			return nil
		}
	}
	it.needs.reserve(4) // the status
	it.least = it.needs
	largest := 0
	for _, rows := range raster.Bands(it.width, it.height) {
		b := band{&it.picture, rows}
		n := e.bandNeeds(b)
		it.bands, largest = append(it.bands, b), max(largest, n.device)
		it.needs.add(n)
	}
	it.least.staged, it.least.device = it.needs.staged, it.least.device+largest
	if !it.least.within(room) {
		return nil
	}
	return it
}

// runOn encodes a chunk, in halves if the driver runs out of memory.
func (e *encoder) runOn(ctx context.Context, l *imageLane, chunk []*item) error {
	if len(chunk) == 0 {
		return nil
	}
	err := e.encodeChunk(ctx, newPass(l), chunk)
	outOfMemory := errors.Is(err, cu.OutOfMemory)
	switch {
	case err == nil || errors.Is(err, ctx.Err()):
		return err
	case outOfMemory && len(chunk) > 1:
		if err := e.runOn(ctx, l, chunk[:len(chunk)/2]); err != nil {
			return err
		}
		return e.runOn(ctx, l, chunk[len(chunk)/2:])
	}
	return e.backend.blame(l.card, err)
}

func (e *encoder) encodeChunk(ctx context.Context, p *pass, chunk []*item) error {
	if err := e.planPlanes(ctx, p, chunk); err != nil {
		return err
	}
	var bands []band
	for _, it := range chunk {
		bands = append(bands, it.bands...)
	}
	// All bands fit at once, unless the chunk is one very large image.
	byQuality, before := make([][][]byte, len(e.Qualities)), p.unused()
	for len(bands) > 0 {
		count := 0
		for spare := before.len() - roundingBytes/2; count < len(bands); count++ {
			if spare -= e.bandNeeds(bands[count]).device; spare < 0 && count > 0 {
				break
			}
		}
		payloads, err := e.encodeBands(ctx, p, bands[:count])
		if err != nil {
			return err
		}
		for q := range byQuality {
			byQuality[q] = append(byQuality[q], payloads[q]...)
		}
		bands = bands[count:]
		p.reclaim(before)
	}
	first := 0
	for _, it := range chunk {
		it.setResults(byQuality, first)
		first += len(it.bands)
	}
	return nil
}

// planPlanes plans all that gives the items their planes on the device.
func (e *encoder) planPlanes(ctx context.Context, p *pass, chunk []*item) error {
	for _, it := range chunk {
		if it.inPieces {
			if err := p.uploadPlanes(ctx, &it.picture, it.Planes); err != nil {
				return err
			}
		}
	}
	var files []*picture
	for _, it := range chunk {
		if it.status = p.zeroed(4); it.Planes == nil {
			files = append(files, &it.picture)
		} else if !it.inPieces {
			p.stagePlanes(&it.picture, it.Planes)
		}
	}
	if len(files) > 0 {
		p.decodeJPEGs(files)
	}
	return nil
}

func (it *item) setResults(byQuality [][][]byte, first int) {
	payloads := make([][][]byte, len(byQuality))
	for q, all := range byQuality {
		payloads[q] = all[first:][:len(it.bands):len(it.bands)]
		if slices.ContainsFunc(payloads[q], isMissing) {
			return
		}
	}
	it.Declined, it.Width, it.Height, it.Layout, it.Payloads = false, it.width, it.height, it.layout, payloads
}

// blame names the GPU that failed. Unless it only lacked memory, every later call fails too.
func (b *Backend) blame(c *card, cause error) error {
	err := fmt.Errorf("%v failed: %w", c, explain(cause))
	if !errors.Is(cause, cu.OutOfMemory) {
		b.broken.CompareAndSwap(nil, &err)
	}
	return err
}
