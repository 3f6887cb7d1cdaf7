// Package cosine is what the rate and train profiles share: RQMF from a cosine
// start, from planes to factors and from factors to patch matrices. A [Recipe]
// holds what they do differently.
//
// Patches are written in the cosine basis before they are factored. That
// rotation changes neither the objective nor the updates, but it makes the
// starting V diagonal and a learned V sparse, which a backend can exploit.
package cosine

import (
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// Matrices has a 64-column matrix for each plane of a band.
type Matrices struct {
	Layout raster.Layout
	Planes []Matrix
	memory *[]int16
}

// A Matrix has a row for each patch of a plane.
type Matrix struct {
	Entries []int16
	Across  int // patches
}

var matrixMemory = sync.Pool{New: func() any { return new([]int16) }}

// NewMatrices returns matrices of undefined content.
func NewMatrices(layout raster.Layout, width, height int) Matrices {
	m := Matrices{layout, make([]Matrix, layout.PlaneCount()), matrixMemory.Get().(*[]int16)}
	var sizes [3]int
	for i := range m.Planes {
		w, h := layout.PlaneSize(i, width, height)
		m.Planes[i].Across = lapped.Patches(w)
		sizes[i] = 64 * lapped.Patches(w) * lapped.Patches(h)
	}
	*m.memory = reuse.Slice(*m.memory, sizes[0]+sizes[1]+sizes[2])
	rest := *m.memory
	for i := range m.Planes {
		m.Planes[i].Entries, rest = rest[:sizes[i]:sizes[i]], rest[sizes[i]:]
	}
	return m
}

// Release gives back the memory.
func (m Matrices) Release() { matrixMemory.Put(m.memory) }
