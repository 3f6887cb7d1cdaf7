package lapped

import "github.com/rqmf/rqmf/internal/image/raster"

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
