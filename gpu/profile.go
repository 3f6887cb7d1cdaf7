//go:build cuda

package gpu

import (
	"bytes"
	"context"
	"slices"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// A profile is one that a GPU can take from planes to payloads.
type profile struct {
	recipe *cosine.Recipe
	// Its coder's tables go to each GPU once.
	tableBytes int
	fillTables func([]byte)
	// room returns the bytes that hold a band's U, and that the coder may then reuse.
	room func(band) int
	// needs returns what else the coder takes for a band, its entries of payloads included.
	needs    func(b band, qualities int) needs
	newCoder func(f *factoring, tables cu.DevicePtr) coder
}

var profiles = map[string]*profile{"rate": rateProfile, "train": trainProfile}

// A coder plans a profile's own kernels for the bands of a factoring.
type coder interface {
	// steps plans an array of each band's storedSteps.
	steps(quality float64) offset
	// parts returns in how many parts a band's payload comes.
	parts(band) int
	// code plans the kernels that fill an array with a payload for each part, and
	// returns memory in which those can be gathered.
	code(steps, payloads offset) (pool span)
}

var gatherPayloads = kernel{"encode", "gather_payloads", bandThreads}

func (e *encoder) bandNeeds(b band) needs {
	n := factoringNeeds(b, e.Iterations)
	n.add(e.profile.needs(b, len(e.Qualities)))
	n.reserve(e.profile.room(b))
	return n
}

// transform plans all that the qualities share.
func (e *encoder) transform(p *pass, bands []band) (*factoring, coder) {
	constants := e.constants[p.card]
	f := &factoring{pass: p, recipe: constants, iterations: e.Iterations}
	f.transform(bands, e.profile.room)
	return f, e.profile.newCoder(f, constants+cu.DevicePtr(recipeBytes))
}

// encodeBands returns each band's payload at each quality: nil if it is declined.
func (e *encoder) encodeBands(ctx context.Context, p *pass, bands []band) ([][][]byte, error) {
	f, c := e.transform(p, bands)
	byQuality, parts := make([][][]byte, len(e.Qualities)), make([]int, len(bands)+1)
	for i, b := range bands {
		parts[i+1] = parts[i] + c.parts(b)
	}
	for q, quality := range e.Qualities {
		steps := c.steps(quality)
		if err := f.solve(ctx, steps); err != nil {
			return nil, err
		}
		at := p.newPayloads(parts[len(bands)])
		all, err := p.collect(ctx, at, parts[len(bands)], c.code(steps, at))
		if err != nil {
			return nil, err
		}
		byQuality[q] = make([][]byte, len(bands))
		for i := range bands {
			if own := all[parts[i]:parts[i+1]]; !slices.ContainsFunc(own, isMissing) {
				byQuality[q][i] = bytes.Join(own, nil)
			}
		}
	}
	return byQuality, nil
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
