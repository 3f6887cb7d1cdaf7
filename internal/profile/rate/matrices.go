// Package rate is the default profile: RQMF with a rate term, from a cosine start.
//
// Patches are written in the cosine basis before they are factored. That
// rotation changes neither the objective nor the updates, but it makes the
// starting V diagonal and a learned V sparse, which a backend can exploit.
package rate

import (
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// matrices has a 64-column matrix for each plane of a band.
type matrices struct {
	layout raster.Layout
	planes []matrix
	memory *[]int16
}

// A matrix has a row for each patch of a plane.
type matrix struct {
	entries []int16
	across  int // patches
}

var matrixMemory = sync.Pool{New: func() any { return new([]int16) }}

// newMatrices returns matrices of undefined content.
func newMatrices(layout raster.Layout, width, height int) matrices {
	m := matrices{layout, make([]matrix, layout.PlaneCount()), matrixMemory.Get().(*[]int16)}
	var sizes [3]int
	for i := range m.planes {
		w, h := layout.PlaneSize(i, width, height)
		m.planes[i].across = lapped.Patches(w)
		sizes[i] = 64 * lapped.Patches(w) * lapped.Patches(h)
	}
	*m.memory = reuse.Slice(*m.memory, sizes[0]+sizes[1]+sizes[2])
	rest := *m.memory
	for i := range m.planes {
		m.planes[i].entries, rest = rest[:sizes[i]:sizes[i]], rest[sizes[i]:]
	}
	return m
}

func (m matrices) release() { matrixMemory.Put(m.memory) }
