//go:build cuda

package gpu

import (
	"context"
	"errors"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// An item is an image that the device will take.
type item struct {
	*offload.Image
	// source is the picture as it arrives, and stored the one to encode. Only a PSNR makes them differ.
	source, stored *picture
	// inPieces says that its planes or its scan are too large to be staged at once.
	inPieces bool
	// needs is for all its bands at once, and least for one at a time.
	needs, least needs

	rebuilt *rebuilding     // if its error is measured
	search  *profile.Search // nil once it is declined
}

func (it *item) bands(quality float64) (bands []band) {
	for _, rows := range raster.Bands(it.stored.width, it.stored.height) {
		bands = append(bands, band{it.stored, rows, quality, it.rebuilt})
	}
	return bands
}

// Encode implements [offload.Track]. It cuts the batch into chunks that fit, and runs one after another.
func (t imageTrack) Encode(ctx context.Context, batch []*offload.Image) error {
	if err := t.fault(); err != nil {
		return err
	}
	var chunk []*item
	var taken needs
	for _, img := range batch {
		it := t.admit(img)
		if it == nil {
			continue
		}
		if taken.add(it.needs); len(chunk) > 0 && !taken.within(t.encoder.usable()) {
			if err := t.run(ctx, chunk); err != nil {
				return err
			}
			chunk, taken = chunk[:0], it.needs
		}
		chunk = append(chunk, it)
	}
	return t.run(ctx, chunk)
}

// admit returns nil if the device cannot take the image.
func (t imageTrack) admit(img *offload.Image) *item {
	e, room := t.encoder, t.encoder.usable()
	img.Results = nil
	it := &item{Image: img, source: new(picture)}
	if planes := img.Planes; planes != nil {
		*it.source = picture{width: planes.Width, height: planes.Height, layout: planes.Layout, pooled: planes.Pooled}
		it.needs = planesNeed(planes.Width, planes.Height, planes.Layout)
		if it.inPieces = it.needs.device > room.staged/2; !it.inPieces {
			it.needs = needs{staged: it.needs.device}
		} else if stride, _ := planeRoom(planes.Width, planes.Height, planes.Layout, 0); stride > room.staged {
			return nil
		}
	} else {
		var ok bool
		if *it.source, it.needs, ok = planJPEG(img.File, e.goal()); !ok {
			return nil
		}
		scan := t.scanNeeds(it.source.jpeg)
		if it.inPieces = scan.staged > room.staged/2; it.inPieces {
			scan = needs{device: scan.staged}
		}
		it.needs.add(scan)
	}
	if it.stored = it.source; e.measures() && !it.prepareToMeasure(e.options()) {
		return nil
	}
	it.needs.reserve(4) // the status
	it.least = it.needs
	largest := 0
	for _, b := range it.bands(0) {
		n := e.bandNeeds(b)
		largest = max(largest, n.device)
		it.needs.add(n)
	}
	it.least.staged, it.least.device = it.needs.staged, it.least.device+largest
	if !it.least.within(room) {
		return nil
	}
	return it
}

// run encodes a chunk, in halves if the driver runs out of memory. It declines an image that is then too large alone.
func (t imageTrack) run(ctx context.Context, chunk []*item) error {
	if len(chunk) == 0 {
		return nil
	}
	err := t.encodeChunk(ctx, chunk)
	switch {
	case err == nil || errors.Is(err, ctx.Err()):
		return err
	case !errors.Is(err, cu.OutOfMemory):
		return t.blame(err)
	case len(chunk) == 1:
		chunk[0].Results = nil
		return nil
	}
	if err := t.run(ctx, chunk[:len(chunk)/2]); err != nil {
		return err
	}
	return t.run(ctx, chunk[len(chunk)/2:])
}

// passFor returns an empty pass with room for the chunk.
func (t imageTrack) passFor(chunk []*item) (*pass, error) {
	const deviceBytesPerTransferred = 128 // so that the payloads come down in few pieces
	var need needs
	for _, it := range chunk {
		if need.add(it.needs); it.inPieces {
			need.staged = t.encoder.limit.staged
		}
	}
	room := t.encoder.usable()
	need = needs{min(max(need.staged, need.device/deviceBytesPerTransferred), room.staged), min(need.device, room.device)}
	return t.begin(need, t.encoder.limit)
}

func (t imageTrack) encodeChunk(ctx context.Context, chunk []*item) error {
	e := t.encoder
	p, err := t.passFor(chunk)
	if err == nil {
		err = p.planSources(ctx, chunk)
	}
	if err == nil && e.measures() {
		err = p.splitColours(ctx, chunk, e.options())
	}
	if err != nil {
		return err
	}
	for _, it := range chunk {
		it.Results, it.Width, it.Height = nil, it.stored.width, it.stored.height
	}
	for _, options := range e.Tries {
		if chunk, err = e.search(ctx, p, chunk, options); err != nil {
			return err
		}
	}
	return nil
}

// planSources plans all that gives the items their source's planes on the device.
func (p *pass) planSources(ctx context.Context, chunk []*item) error {
	for _, it := range chunk {
		var err error
		if it.inPieces && it.Planes == nil {
			err = p.sendScan(ctx, it.source.jpeg)
		} else if it.inPieces {
			err = p.uploadPlanes(ctx, it.source, it.Planes)
		}
		if err != nil {
			return err
		}
	}
	var files []*picture
	for _, it := range chunk {
		it.source.status = p.zeroed(4)
		if it.stored.status = it.source.status; it.Planes == nil {
			files = append(files, it.source)
		} else if !it.inPieces {
			p.stagePlanes(it.source, it.Planes)
		}
	}
	p.decodeJPEGs(files)
	return nil
}
