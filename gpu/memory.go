//go:build cuda

package gpu

import (
	"cmp"
	"fmt"
	"runtime"

	"gorgonia.org/cu"
)

// What tracks may grow to.
const (
	// While the longest band of one chunk is being coded, the other tracks must keep the GPU busy.
	mostTracks, usualLeastTracks = 24, 3

	mostTrackBytes  = 2 << 30 // of the GPU's memory; offsets then fit 31 bits
	goodTrackBytes  = 1 << 30
	bandTrackBytes  = 256 << 20 // holds a band of 4 MP
	leastImageBytes = 8 << 20   // for whole images to be worth a try

	mostPinnedBytes, goodPinnedBytes, leastPinnedBytes = 40 << 20, 24 << 20, 1 << 20

	// A chunk of this size holds the largest problem that there can be, or about 35 photos.
	solverChunkBytes = 48 << 20
	// Three tracks keep the GPU busy while three are being filled or emptied.
	mostSolverTracks = 6

	// roundingBytes is kept spare, as each array of a pass is rounded up.
	roundingBytes = 8 << 10
)

// shareMemory divides two thirds of the GPU's free memory among its tracks. It must run in the card's context.
func (c *card) shareMemory() error {
	free, _, err := cu.MemInfo()
	if err != nil {
		return fmt.Errorf("asking for the free memory: %w", err)
	}
	all := int(free) / 3 * 2
	count := max(min(max(all/goodTrackBytes, usualLeastTracks), all/bandTrackBytes, mostTracks), 1)
	c.busy, c.trackBytes = make(chan struct{}, count), min(all/count, mostTrackBytes)&^0xfff
	return c.mustHave(64 << 10)
}

func (c *card) mustHave(bytes int) error {
	if c.trackBytes < bytes {
		return fmt.Errorf("it is out of memory: %d kB can be spared, and %d kB are needed", c.trackBytes/1000, bytes/1000)
	}
	return nil
}

// pinnable returns how much of the host's memory a GPU may pin.
func pinnable() int { return int(freeHostBytes() / 16) }

// solverTracks returns how many tracks the solver uses at once.
func (c *card) solverTracks() int {
	return max(min(cap(c.busy), mostSolverTracks, pinnable()/solverChunkBytes), 1)
}

// An allowance is what an encoder may use of a card.
type allowance struct {
	tracks int
	// These are for each track.
	inboxBytes int
	limit      needs
}

// allow stays within so much of the host's memory, if that is not zero.
func (c *card) allow(hostMemory int64) allowance {
	pinned := min(int(cmp.Or(hostMemory, 1<<40)/4*3), pinnable()) // the rest is for the payloads
	tracks := max(min(max(pinned/goodPinnedBytes, usualLeastTracks), pinned/leastPinnedBytes, cap(c.busy)), 1)
	each := max(min(pinned/tracks, c.trackBytes/8, mostPinnedBytes), leastPinnedBytes)
	staged := each / 4 &^ 0xfff
	tracks = min(tracks, max(runtime.GOMAXPROCS(0)*3/2, usualLeastTracks)) // as many as the cores can keep filled
	return allowance{tracks, 3 * staged, needs{staged, c.trackBytes - staged}}
}

// usable returns what the images of a pass may need.
func (a allowance) usable() needs {
	return needs{a.limit.staged - roundingBytes, a.limit.device - roundingBytes}
}
