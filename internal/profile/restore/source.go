package restore

import (
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// reach is how far a filter looks.
const reach = 2

// A Source is a plane of whole patches, with room around it to repeat its edges.
type Source struct {
	raster.Plane
	memory []byte
}

var sources = sync.Pool{New: func() any { return new(Source) }}

// NewSource returns a plane of undefined content, its size rounded up to whole patches.
func NewSource(width, height int) *Source {
	const margin = 32
	s := sources.Get().(*Source)
	s.Width, s.Height, s.Stride = (width+7)&^7, (height+7)&^7, (width+31)&^31+margin
	s.memory = reuse.Slice(s.memory, (s.Height+2*reach)*s.Stride+2*margin)
	s.Pix = s.memory[reach*s.Stride+margin:]
	return s
}

// Release gives back the memory.
func (s *Source) Release() { sources.Put(s) }

// stripAt returns the memory from reach rows above and reach columns before the start of row y.
func (s *Source) stripAt(y int) []byte {
	return s.memory[len(s.memory)-len(s.Pix)+(y-reach)*s.Stride-reach:]
}

// Extend repeats the edges, once the plane has been written.
func (s *Source) Extend() {
	row := func(y int) []byte { return s.stripAt(y + reach)[:s.Width+2*reach] }
	for y := range s.Height {
		r := row(y)
		r[0], r[1], r[len(r)-1], r[len(r)-2] = r[reach], r[reach], r[len(r)-1-reach], r[len(r)-1-reach]
	}
	for i := range reach {
		copy(row(-1-i), row(0))
		copy(row(s.Height+i), row(s.Height-1))
	}
}
