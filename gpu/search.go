//go:build cuda

package gpu

import (
	"bytes"
	"context"
	"runtime"
	"slices"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

func (it *item) header(o profile.Options) profile.Header {
	pic := it.stored
	return profile.Header{
		Width: pic.width, Height: pic.height, Grey: pic.layout == raster.Grey, Chroma444: pic.layout == raster.YCbCr444,
		Orientation: it.Orientation, Profile: o.Profile,
	}
}

// search adds a result to each item, and returns those that are not declined. The planes stay on the
// device, and each round encodes all the items that want another try, each at a quality of its own.
func (e *encoder) search(ctx context.Context, p *pass, chunk []*item, o profile.Options) (taken []*item, _ error) {
	for _, it := range chunk {
		it.search = o.NewSearch(it.header(o))
	}
	for open := slices.Clone(chunk); len(open) > 0; open = slices.DeleteFunc(open, (*item).isSettled) {
		if err := e.round(ctx, p, open, o); err != nil {
			return nil, err
		}
	}
	for _, it := range chunk {
		if it.search == nil {
			it.Results = nil
		} else {
			it.Results, taken = append(it.Results, it.search.Best()), append(taken, it)
		}
	}
	return taken, nil
}

func (it *item) isSettled() bool {
	if it.search == nil {
		return true
	}
	_, more := it.search.Next()
	return !more
}

// round takes one step of each item's search.
func (e *encoder) round(ctx context.Context, p *pass, items []*item, o profile.Options) error {
	var bands []band
	ends := make([]int, len(items)+1)
	for i, it := range items {
		quality, _ := it.search.Next()
		bands = append(bands, it.bands(quality)...)
		ends[i+1] = len(bands)
	}
	payloads, err := e.encodeInTurns(ctx, p, bands)
	if err != nil {
		return err
	}
	files, squaredErrors := make([][]byte, len(items)), make([]int64, len(items))
	parallel.Each(len(items), runtime.GOMAXPROCS(0), func(i int) {
		it, own := items[i], payloads[ends[i]:ends[i+1]]
		if slices.ContainsFunc(own, isMissing) || e.measures() && !it.rebuilt.readStrengths(own) {
			it.search = nil
		} else {
			files[i] = profile.Pack(it.header(o), own)
		}
	})
	if e.measures() {
		if squaredErrors, err = p.measure(ctx, items, e.filters); err != nil {
			return err
		}
	}
	for i, it := range items {
		if it.search != nil {
			it.search.Take(files[i], squaredErrors[i])
		}
	}
	return nil
}

// encodeInTurns returns each band's payload, which is nil if it is declined, and may lie in the pinned
// buffer. All bands fit at once, unless the chunk is one very large image.
func (e *encoder) encodeInTurns(ctx context.Context, p *pass, bands []band) (payloads [][]byte, _ error) {
	for before := p.taken(); len(bands) > 0; p.reclaim(before) {
		count := 0
		for spare := p.unused() - roundingBytes/2; count < len(bands); count++ {
			if spare -= e.bandNeeds(bands[count]).device; spare < 0 && count > 0 {
				break
			}
		}
		some, err := e.encodeBands(ctx, p, bands[:count])
		if err != nil {
			return nil, err
		}
		bands = bands[count:]
		for _, payload := range some {
			if len(bands) > 0 {
				payload = bytes.Clone(payload)
			}
			payloads = append(payloads, payload)
		}
	}
	return payloads, nil
}
