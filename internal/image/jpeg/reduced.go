package jpeg

import (
	"math/bits"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// A file that is read reduced has no planes of its own size. Each component keeps the coefficients of
// its slowest cosines, and hands them to a shrinker, a row of blocks at a time.

// reducedGroup blocks fill whole vectors, however few cosines they keep.
const reducedGroup = 16

// group returns how many blocks go to the plane together.
func (c *component) group() int {
	if c.reducer != nil {
		return reducedGroup
	}
	return groupBlocks
}

// reducedArrangements keep 1, 2, 4 and 8 cosines each way. Blocks lie side by side, and are not transposed.
var reducedArrangements = func() (all [4]arrangement) {
	for sideBits := range all {
		a := &all[sideBits]
		a.sideBits = uint(sideBits)
		for k, place := range wholeBlocks.places[:pastEnd] {
			if u, v := place/16, place%8; max(u, v) < 1<<sideBits {
				a.places[k], a.last = 16*v+u, min(uint(k), 63)
			}
		}
	}
	return all
}()

func reducedArrangement(kept int) *arrangement {
	return &reducedArrangements[bits.TrailingZeros(uint(kept))]
}

// LastKept returns the last zigzag position among the first 1, 2, 4 or 8 cosines each way.
func LastKept(kept int) int { return int(reducedArrangement(kept).last) }

// A reducer is a component's way to its small plane.
type reducer struct {
	ReducedPlane
	resize.BlockShrinker
	steps [8 * 16]int16 // arranged as the coefficients are
	width int           // in blocks
	begun int           // rows of blocks
}

func (d *decoder) allocateReduced(r *Reduction) {
	d.Reduced, d.want, d.image = true, d.goal.Layout, raster.New(r.Size.X, r.Size.Y, r.Layout)
	d.image.Pooled = r.Layout == raster.YCbCr420
	for i, p := range r.Planes {
		c := &d.components[i]
		c.plane, c.kept = d.image.Planes[i], reducedArrangement(p.Down.Kept)
		c.reducer = &d.reducers[i]
		c.reducer.ReducedPlane = p
		c.startReducing()
	}
}

// startReducing begins the plane. Each scan begins it again: the quantizer is known by then, and some files repeat a scan.
func (c *component) startReducing() {
	r := c.reducer
	r.Start(c.plane, r.Across, r.Down, c.v*r.Down.Kept)
	r.width, r.begun = divideUp(c.width, 8), 0
	for i := range r.steps {
		r.steps[i] = c.steps[i%r.Down.Kept*8+i/16]
	}
}

// reduce takes n blocks, the first at column x and row y of blocks.
func (r *reducer) reduce(src blocks, x, y, n int) {
	if x == 0 {
		r.beginRow()
	}
	side := r.Down.Kept
	rows, stride := r.Rows(y * side)
	dequantize(rows[x*side:], stride, src[:divideUp(n*side, 16)*16*side], r.steps[:16*side])
	if x+n == r.width {
		r.Take((y + 1) * side)
	}
}

// beginRow leaves the next row of blocks grey, as it stays if the file is cut.
func (r *reducer) beginRow() {
	side := r.Down.Kept
	rows, stride := r.Rows(r.begun * side)
	clear(rows[:side*stride])
	r.begun++
}

func (r *reducer) finish() {
	for r.Take(r.begun * r.Down.Kept); r.begun*r.Down.Kept < r.Down.Len(); r.Take(r.begun * r.Down.Kept) {
		r.beginRow()
	}
}

// dequantizePlain multiplies groups of blocks by their steps, and lays their rows of 16 end to end.
func dequantizePlain(dst []int16, stride int, src blocks, steps []int16) {
	for x := 0; len(src) > 0; x, src = x+16, src[len(steps):] {
		for i, step := range steps {
			dst[i/16*stride+x+i%16] = src[i] * step
		}
	}
}
