//go:build cuda

package gpu

/*
#cgo CFLAGS: -O3
#include "../kernels/layout.h"

// Stores Y as layout.h says of a packed problem, or returns 0 at the first tile
// with an entry that does not fit in a byte. It is C because C's loop is vectorized.
static int pack(signed char *restrict to, const short *restrict y, long rows) {
  for (; rows > 0; rows -= TILE_ROWS, to += TILE_ROWS * WIDTH, y += TILE_ROWS * WIDTH) {
    const long n = rows < TILE_ROWS ? rows : TILE_ROWS;
    unsigned short seen = 0;
    for (long i = 0; i < n * WIDTH; i++) seen |= (unsigned short)(y[i] + 128);
    if (seen > 255) return 0;
    for (long r = 0; r < n; r++) {
      for (long piece = 0; piece < WIDTH / PIECE; piece++) {
#pragma GCC unroll 1
        for (long i = 0; i < PIECE; i++) to[(piece * n + r) * PIECE + i] = y[r * WIDTH + piece * PIECE + i];
      }
    }
  }
  return 1;
}
*/
import "C"

import (
	"unsafe"

	"github.com/rqmf/rqmf/factor"
)

// The kernels' own definitions, under Go names.
type (
	problem = C.Problem
	rule    = C.Rule
	tile    = C.Tile
	offset  = C.Offset
	integer = C.int
)

const (
	width       = factor.Width
	tileRows    = C.TILE_ROWS
	gramRows    = C.GRAM_ROWS
	gramThreads = C.GRAM_THREADS
	packedPeak  = C.PACKED_PEAK
	stepBytes   = C.sizeof_Step
	termBytes   = C.sizeof_Term
)

// The solver's kernels.
var (
	beginRun = kernel{name: "begin_run", threads: width}
	updateV  = kernel{name: "update_v", threads: width}
	updateU  = [forms]kernel{wide: {name: "update_u_wide", threads: tileRows}, packed: {name: "update_u_packed", threads: tileRows}}
	gram     = [forms]kernel{wide: {name: "gram_wide", threads: gramThreads}, packed: {name: "gram_packed", threads: gramThreads}}
)

var starts = [...]integer{
	factor.StartGiven: C.START_GIVEN, factor.StartZero: C.START_ZERO, factor.StartProjected: C.START_PROJECTED,
}

// A form is how a problem's Y is stored, and so which kernels take it.
type form int

const (
	wide form = iota
	packed
	forms
)

// A chunk's regions but the first lie in the track's mirror in this order, so that one copy
// uploads it and one downloads it.
type region int

const (
	scratch region = iota // stays on the device
	output                // downloaded
	both                  // uploaded and downloaded
	input                 // uploaded; comes last because packing leaves its end unused
	regions
)

// A footprint is the most bytes that something takes in each region.
type footprint [regions]int

func (f *footprint) add(r region, bytes int) { f[r] += aligned(bytes) }

func (f footprint) needs() needs { return needs{f[output] + f[both] + f[input], f[scratch]} }

func (f footprint) total() int { return f[scratch] + f[output] + f[both] + f[input] }

// aligned rounds up to a memory sector, which is a multiple of a vector load.
func aligned(bytes int) int { return (bytes + 31) &^ 31 }

func sizeOf[T any](count int) int { return count * int(unsafe.Sizeof(*new(T))) }

// A chunk hands out the space of a pass to some items of a batch.
type chunk struct {
	*pass
	used [regions]span

	problems   []problem
	problemsAt offset
	tiles      [forms][]tile
	tilesAt    [forms]offset
}

// itemFootprint is what newChunk and addY take for a Y of which each block
// owns blockRows rows.
func itemFootprint(y []int16, blockRows int) (f footprint) {
	f.add(both, sizeOf[problem](1))
	f.add(input, sizeOf[int16](len(y)))
	for range forms {
		f.add(input, sizeOf[tile](len(y)/width/blockRows+1))
	}
	return f
}

func newChunk(p *pass, items []footprint) *chunk {
	c := &chunk{pass: p}
	next := 0
	for r := output; r < regions; r++ {
		c.used[r] = span{next, next}
		for _, f := range items {
			next += f[r]
		}
	}
	c.problems, c.problemsAt = take[problem](c, both, len(items))
	clear(c.problems)
	return c
}

// take returns room for count values in a region of the mirror, and its offset.
func take[T any](c *chunk, r region, count int) ([]T, offset) {
	at := offset(c.used[r].end)
	c.used[r].end += aligned(sizeOf[T](count))
	return view[T](c, at, count), at
}

func view[T any](c *chunk, at offset, count int) []T {
	return viewAs[T](c.host[at:], count)
}

// put copies values into a region, and returns their offset.
func put[T any](c *chunk, r region, values []T) offset {
	room, at := take[T](c, r, len(values))
	copy(room, values)
	return at
}

// addY stages the Y of problem i, packed if it may be and fits, and lists its tiles.
func (c *chunk) addY(i int, y []int16, mayPack bool, blockRows int) {
	p, f := &c.problems[i], wide
	p.rows = integer(len(y) / width)
	room := view[C.schar](c, offset(c.used[input].end), len(y))
	if mayPack && C.pack(&room[0], (*C.short)(&y[0]), C.long(p.rows)) != 0 {
		_, p.y = take[int8](c, input, len(y))
		p.packed, f = 1, packed
	} else {
		p.y = put(c, input, y)
	}
	c.tiles[f] = appendTiles(c.tiles[f], i, p.rows, integer(blockRows))
}

// finish stages the tiles, and has the next run upload the chunk.
func (c *chunk) finish() {
	for f := range forms {
		c.tilesAt[f] = put(c, input, c.tiles[f])
	}
	c.staged = span{c.used[both].begin, c.used[input].end}
}

// launchOnProblems plans a kernel with one block for each problem.
func (c *chunk) launchOnProblems(k kernel) {
	c.launchWith(k, len(c.problems), addresses{c.address(c.problemsAt)})
}

// launchOnTiles plans each form's kernel with one block for each of its tiles.
func (c *chunk) launchOnTiles(kernels [forms]kernel, more ...offset) {
	for f, k := range kernels {
		c.launchWith(k, len(c.tiles[f]), addresses{c.address(c.problemsAt), c.address(c.tilesAt[f])}, more...)
	}
}
