package lapped

import (
	"sync"

	"github.com/rqmf/rqmf/internal/raster"
)

// Patches returns how many patches cover n samples.
func Patches(n int) int { return (n + 7) / 8 }

// A strip holds one row of patches as eight rows of samples.
type strip struct {
	samples         []int16
	stride, patches int
}

var stripMemory = sync.Pool{New: func() any { return new([]int16) }}

func newStrips(patches int) (a, b strip, memory *[]int16) {
	stride := (8*patches+15)&^15 + 16
	memory = stripMemory.Get().(*[]int16)
	if len(*memory) < 16*stride {
		*memory = make([]int16, 16*stride)
	}
	return strip{(*memory)[:8*stride], stride, patches}, strip{(*memory)[8*stride:], stride, patches}, memory
}

func (s strip) row(i int) []int16 { return s.samples[i*s.stride:][:s.stride] }

// filterAgainst filters the border between s and the strip below it.
func (s strip) filterAgainst(below strip, f *borderFilter) {
	filter(s.samples[4*s.stride:], below.samples, s.stride, s.patches, f)
}

// filterWithin filters the borders between the strip's patches, which must be transposed.
func (s strip) filterWithin(f *borderFilter) {
	filter(s.samples[4*s.stride:], s.samples[8:], s.stride, s.patches-1, f)
}

// load reads a row of patches, repeating the plane's edges.
func (s strip) load(p raster.Plane, patchRow int) {
	for i := range 8 {
		row := s.row(i)
		widen(row, p.Pix[min(8*patchRow+i, p.Height-1)*p.Stride:], p.Width)
		for x := p.Width; x < 8*s.patches; x++ {
			row[x] = row[x-1]
		}
	}
}

// Forward sets y to the patch matrix of a band of the plane.
func Forward(y []int16, p raster.Plane, band raster.Band) {
	first, end, across := band.Top/8, Patches(band.Top+band.Height), Patches(p.Width)
	here, below, memory := newStrips(across)
	defer stripMemory.Put(memory)
	here.load(p, first)
	if first > 0 {
		below.load(p, first-1)
		below.filterAgainst(here, &forwardFilter)
	}
	for row := first; row < end; row++ {
		if row+1 < Patches(p.Height) {
			below.load(p, row+1)
			here.filterAgainst(below, &forwardFilter)
		}
		analyseDown(here.samples, here.stride, across)
		here.filterWithin(&forwardFilter)
		analyseAcross(y[64*across*(row-first):][:64*across], here.samples, here.stride, across)
		here, below = below, here
	}
}

// Inverse writes the band's rows of p from y, the patch matrix of the whole
// plane. It writes whole patches, and rows rounded up to 32 samples.
func Inverse(p raster.Plane, y []int16, band raster.Band) {
	first, end, across := band.Top/8, Patches(band.Top+band.Height), Patches(p.Width)
	here, below, memory := newStrips(across)
	defer stripMemory.Put(memory)
	synthesise := func(s strip, row int) {
		synthesiseAcross(s.samples, y[64*across*row:][:64*across], s.stride, across)
		s.filterWithin(&inverseFilter)
		synthesiseDown(s.samples, s.stride, across)
	}
	synthesise(here, first)
	if first > 0 {
		synthesise(below, first-1)
		below.filterAgainst(here, &inverseFilter)
	}
	for row := first; row < end; row++ {
		if row+1 < Patches(p.Height) {
			synthesise(below, row+1)
			here.filterAgainst(below, &inverseFilter)
		}
		for i := range 8 {
			narrow(p.Pix[(8*row+i)*p.Stride:], here.row(i), 8*across)
		}
		here, below = below, here
	}
}
