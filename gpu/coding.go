//go:build cuda

package gpu

import (
	"bytes"
	"context"
	"slices"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// A coding is how a GPU takes one profile from planes to payloads.
type coding struct {
	module string
	recipe *cosine.Recipe
	// Its coder's tables go to each GPU once.
	tableBytes int
	fillTables func([]byte)
	// room returns the bytes that hold a band's U, and that the coder may then reuse.
	room func(band) int
	// needs returns what else the coder takes for a band, its entries of payloads included.
	needs    func(band) needs
	newCoder func(f *factoring, tables cu.DevicePtr) coder
}

var codings = map[profile.Name]*coding{profile.Rate: rateCoding, profile.Train: trainCoding}

// A coder plans a profile's own kernels for the bands of a factoring.
type coder interface {
	// steps plans an array of each band's storedSteps.
	steps() offset
	// parts returns in how many parts a band's payload comes.
	parts(band) int
	// code plans the kernels that fill an array with a payload for each part, and
	// returns memory in which those can be gathered.
	code(steps, payloads offset) (pool span)
}

var gatherPayloads = kernel{"encode", "gather_payloads", bandThreads}

func (e *encoder) bandNeeds(b band) needs {
	n := factoringNeeds(b, *e.options().Iterations)
	n.add(e.coding.needs(b))
	n.reserve(e.coding.room(b))
	if e.measures() {
		n.add(rebuildNeeds(b))
	}
	return n
}

// transform plans the bands' patch matrices.
func (e *encoder) transform(p *pass, bands []band) (*factoring, coder) {
	f := &factoring{pass: p, recipe: e.recipe, iterations: *e.options().Iterations}
	f.transform(bands, e.coding.room)
	return f, e.coding.newCoder(f, e.tables)
}

// encodeBands returns each band's payload, which is nil if it is declined, and may lie in the pinned buffer.
func (e *encoder) encodeBands(ctx context.Context, p *pass, bands []band) ([][]byte, error) {
	f, c := e.transform(p, bands)
	steps := c.steps()
	if err := f.solve(ctx, steps); err != nil {
		return nil, err
	}
	if e.measures() {
		f.rebuild()
	}
	ends := make([]int, len(bands)+1)
	for i, b := range bands {
		ends[i+1] = ends[i] + c.parts(b)
	}
	at := p.newPayloads(ends[len(bands)])
	parts, err := p.collect(ctx, at, ends[len(bands)], c.code(steps, at))
	if err != nil {
		return nil, err
	}
	payloads := make([][]byte, len(bands))
	for i := range bands {
		if own := parts[ends[i]:ends[i+1]]; len(own) == 1 {
			payloads[i] = own[0]
		} else if !slices.ContainsFunc(own, isMissing) {
			payloads[i] = bytes.Join(own, nil)
		}
	}
	return payloads, nil
}

func isMissing(payload []byte) bool { return payload == nil }

// newPayloads returns an array of payloads, after the one that counts their bytes.
func (p *pass) newPayloads(count int) offset {
	return p.zeroed(sizeOf[payload](1+count)) + offset(sizeOf[payload](1))
}

// collect runs the pass, and downloads first the payloads' places and then their bytes.
// Those may lie in the pinned buffer.
func (p *pass) collect(ctx context.Context, at offset, count int, pool span) ([][]byte, error) {
	p.launch(gatherPayloads, count, at, offset(pool.begin), offset(pool.len()))
	list, err := p.run(ctx, at, sizeOf[payload](count))
	if err != nil {
		return nil, err
	}
	places, size := make([]span, count), 0
	for i, entry := range viewAs[payload](list, count) {
		if end := int(entry.place) + int(entry.bytes); entry.bytes > 0 && end <= pool.len() {
			places[i], size = span{int(entry.place), end}, max(size, end)
		}
	}
	var gathered []byte
	for len(gathered) < size {
		piece, err := p.run(ctx, offset(pool.begin+len(gathered)), min(size-len(gathered), len(p.host)))
		if err != nil {
			return nil, err
		}
		if len(piece) == size {
			gathered = piece
		} else {
			gathered = append(gathered, piece...)
		}
	}
	payloads := make([][]byte, count)
	for i, place := range places {
		if place.len() > 0 {
			payloads[i] = gathered[place.begin:place.end]
		}
	}
	return payloads, nil
}
