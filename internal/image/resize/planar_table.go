package resize

import (
	"slices"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

const (
	lanes     = 8  // new pixels in a vector
	loadBytes = 16 // source pixels that one shuffle picks from
	// mostNearTaps is the longest kernel that vector code takes from loads. It gathers the taps of longer ones.
	mostNearTaps = 12
	gatheredTaps = 4
)

// A line names the kernels of new pixels from to to-1, when size pixels are scaled to newSize.
type line struct {
	filter                  *Filter
	size, newSize, from, to int
	reversed                bool
}

// A table holds a line's kernels side by side, a vector's worth at a time.
type table struct {
	line
	start, end int // the source pixels that have weight
	taps       int // the room for each kernel
	// near says that each vector's kernels start within one load.
	near     bool
	negative bool // whether any weight is

	count   []int32 // of each kernel's weights
	first   []int32 // each kernel's first source pixel, up to whole vectors
	weights []int32 // by vector, then tap, then lane
	// A near table has for each vector the pixel to load from, and the shuffle that spreads the load over its lanes.
	loads, shuffles []int32
}

// weightsOf returns kernel i's weights, which lie lanes apart.
func (t *table) weightsOf(i int) []int32 { return t.weights[i&-lanes*t.taps+i&(lanes-1):] }

// tables remembers recent tables, as making two costs a third of scaling with
// them, and random crops have only some hundreds of widths and heights.
type tables struct {
	maker  kernelMaker
	recent [2048]*table
	others [2]table // for what is too large to keep, or would replace a table in use
}

// get returns a line's table, and leaves the table inUse as it is.
func (all *tables) get(l line, inUse *table) *table {
	const longest = 512
	// Views of other sizes, and other filters, take other stretches of the places.
	place := 2 * (l.size + 3*l.newSize + longest*int(l.filter.support)) % len(all.recent)
	if l.reversed {
		place++
	}
	t := all.recent[place]
	switch {
	case t != nil && t.line == l:
		return t
	case l.size >= longest || l.to-l.from >= longest || t != nil && t == inUse:
		if t = &all.others[0]; t == inUse {
			t = &all.others[1]
		}
	case t == nil:
		t = new(table)
		all.recent[place] = t
	}
	if t.line != l {
		t.fill(l, all.maker.make(*l.filter, l.size, l.newSize, l.from, l.to))
	}
	return t
}

func (t *table) fill(l line, kernels []kernel) {
	last := kernels[len(kernels)-1]
	t.line, t.start, t.end, t.taps = l, kernels[0].first, last.first+len(last.weights), 2
	if l.reversed {
		slices.Reverse(kernels)
	}
	t.count, t.first = reuse.Slice(t.count, len(kernels)), reuse.Slice(t.first, roundUp(len(kernels), lanes))
	for i := range t.first {
		t.first[i] = int32(kernels[min(i, len(kernels)-1)].first)
	}
	for i, k := range kernels {
		t.count[i], t.taps = int32(len(k.weights)), max(t.taps, len(k.weights))
	}
	if t.near = t.taps <= mostNearTaps && t.planLoads(); !t.near {
		t.taps = roundUp(t.taps, gatheredTaps)
	}
	t.weights, t.negative = reuse.Zeroed(t.weights, len(t.first)*t.taps), false
	for i, k := range kernels {
		weights := t.weightsOf(i)
		for tap, w := range k.weights {
			weights[tap*lanes], t.negative = w, t.negative || w < 0
		}
	}
}

// planLoads reports whether one load serves each vector.
func (t *table) planLoads() bool {
	const zeroHighBytes = -1 << 8
	t.loads, t.shuffles = t.loads[:0], t.shuffles[:0]
	for vector := range slices.Chunk(t.first, lanes) {
		from := slices.Min(vector)
		t.loads = append(t.loads, from)
		for _, first := range vector {
			if first-from >= loadBytes {
				return false
			}
			t.shuffles = append(t.shuffles, zeroHighBytes|(first-from))
		}
	}
	return true
}
