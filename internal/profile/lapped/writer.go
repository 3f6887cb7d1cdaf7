package lapped

import (
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// Reach is how many values on each side of a border between patches depend on the other side.
const Reach = 4

// A Writer turns a window of a patch matrix back into values, a row of patches at a
// time. Within [Reach] of an edge of the window that is not the plane's, they are wrong.
// Like an [Inverse], it writes whole patches, and rows rounded up to 32 values.
type Writer struct {
	plane       raster.Plane
	row         int // of the patches in here
	here, below strip
	memory      []int16
}

// Start begins a window that is as wide as p. The first patches given belong in row first of
// p's, which may be negative; rows of patches that lie outside p only serve their neighbours.
func (w *Writer) Start(p raster.Plane, first int) {
	across := Patches(p.Width)
	w.memory = reuse.Slice(w.memory, 16*strideOf(across))
	w.plane, w.row = p, first-1
	w.here, w.below = splitStrips(w.memory, across)
	w.here.patches = 0
}

// Write takes the next row of patches.
func (w *Writer) Write(y []int16) {
	w.below.patches = Patches(w.plane.Width)
	w.below.synthesise(y)
	if w.here.patches > 0 {
		w.here.filterAgainst(w.below, &inverseFilter)
		w.Flush()
	}
	w.here, w.below, w.row = w.below, w.here, w.row+1
}

// Flush stores the last row of patches, which waits for the one below it.
func (w *Writer) Flush() {
	if w.row >= 0 && w.row < Patches(w.plane.Height) {
		w.here.store(w.plane, 8*w.row)
	}
}
