package lapped

import "github.com/rqmf/rqmf/internal/image/raster"

// An Inverse turns the patch matrices of a plane's bands back into values. It
// writes whole patches, and rows rounded up to 32 values.
type Inverse struct {
	plane raster.Plane
	bands []raster.Band
	// seams holds the four rows above and below each border between two bands,
	// before their filter, so that no band needs another's matrix.
	seams []strip
}

// NewInverse prepares to write p, which the bands cover from the top down.
func NewInverse(p raster.Plane, bands []raster.Band) Inverse {
	v := Inverse{p, bands, make([]strip, len(bands)-1)}
	for i := range v.seams {
		across := Patches(p.Width)
		v.seams[i] = strip{make([]int16, 8*strideOf(across)), strideOf(across), across}
	}
	return v
}

// Band writes band b from its patch matrix. Bands may be written at the same time.
func (v Inverse) Band(b int, y []int16) {
	top, down, across := v.bands[b].Top, Patches(v.bands[b].Height), Patches(v.plane.Width)
	here, below, memory := newStrips(across)
	defer stripMemory.Put(memory)
	here.synthesise(y)
	if b > 0 {
		copy(v.seams[b-1].lowerHalf(), here.upperHalf())
	}
	for row := range down {
		if row+1 < down {
			below.synthesise(y[64*across*(row+1):])
			here.filterAgainst(below, &inverseFilter)
		} else if b < len(v.seams) {
			copy(v.seams[b].upperHalf(), here.lowerHalf())
		}
		here.store(v.plane, top+8*row)
		here, below = below, here
	}
}

// Join filters the borders between the bands, once all have been written.
func (v Inverse) Join() {
	for b, s := range v.seams {
		filter(s.upperHalf(), s.lowerHalf(), s.stride, s.patches, &inverseFilter)
		s.store(v.plane, v.bands[b+1].Top-4)
	}
}

// synthesise does all of the inverse that needs no other strip, from the first rows of y.
func (s strip) synthesise(y []int16) {
	synthesiseAcross(s.samples, y[:64*s.patches], s.stride, s.patches)
	s.filterWithin(&inverseFilter)
	synthesiseDown(s.samples, s.stride, s.patches)
}

func (s strip) store(p raster.Plane, top int) {
	narrow(p.Row(top)[:7*p.Stride+8*s.patches], s.samples, p.Stride, s.stride, 8*s.patches)
}
