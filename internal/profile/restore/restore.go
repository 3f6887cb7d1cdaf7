// Package restore is the decoder's last filter for luma. It takes out some of the ringing
// and gives back some of the sharpness that rounding cost.
//
// Each patch falls in a class by how busy it is and which way its edges run. A
// pixel then moves by a fitted mix of its twelve nearest neighbours, taken both
// as they are and clipped to near its own value, so that edges do not bleed.
package restore

import (
	_ "embed"
	"sync"

	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	activityClasses = 7
	leanClasses     = 5
	classCount      = activityClasses * leanClasses * leanClasses
	// weightBits is the number of fraction bits in a weight.
	weightBits = 8
)

// The sets of filters, by the size of the step.
const (
	fine = iota
	coarse
	setCount
)

// pairs are the offsets to the neighbours, each of which has an opposite.
var pairs = [6]struct{ x, y int }{{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 0}, {0, 2}}

// A filter has, for each pair, the weights of its clipped sum and of its mean.
// The kernel loads it as one vector.
type filter struct {
	weights [len(pairs)][2]int8
	// centre and bias take off the pixel's own value and an offset of 128,
	// which the kernel leaves in the terms to keep them unsigned.
	centre, bias int16
}

type filterSet [classCount]filter

//go:embed filters.bin
var filterFile []byte

var filterSets = sync.OnceValue(func() *[setCount]filterSet {
	sets, rest := new([setCount]filterSet), filterFile
	for s := range sets {
		for c := range sets[s] {
			f := &sets[s][c]
			for i := range f.weights {
				f.weights[i], rest = [2]int8{int8(rest[0]), int8(rest[1])}, rest[2:]
			}
			f.complete()
		}
	}
	return sets
})

func (f *filter) complete() {
	f.centre, f.bias = 0, 0
	for _, w := range f.weights {
		f.bias -= 128 * int16(w[0])
		f.centre -= int16(w[1])
	}
}

// A Strength is how a plane is filtered.
type Strength struct {
	set  int
	clip uint8
	// busy is the sum of differences over which a patch leaves the calmest class.
	busy uint32
}

// ForStep returns the strength for a plane whose step is so many 128ths of a
// level. Under four levels it is the zero Strength, which changes nothing.
func ForStep(step uint16) Strength {
	if step < 4<<7 {
		return Strength{}
	}
	s := Strength{set: fine, clip: uint8(min((3*int(step)+1024)>>11, 63)), busy: 3 * uint32(step) >> 7}
	if step >= 32<<7 {
		s.set = coarse
	}
	return s
}

// Apply writes the band's patches of dst, which comes from [raster.New].
func (s Strength) Apply(dst raster.Plane, src *Source, band raster.Band) {
	if s == (Strength{}) {
		for y := band.Top; y < band.Top+band.Height; y++ {
			copy(dst.Row(y)[:dst.Width], src.Row(y))
		}
		return
	}
	for y := band.Top; y < band.Top+band.Height; y += 8 {
		filterStrip(dst.Row(y), src.stripAt(y), dst.Stride, src.Stride, (dst.Width+7)/8, &filterSets()[s.set], s.clip, s.busy)
	}
}
