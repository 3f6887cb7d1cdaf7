package lapped

import (
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// Patches returns how many patches cover n values.
func Patches(n int) int { return (n + 7) / 8 }

// A strip holds one row of patches as eight rows of values.
type strip struct {
	samples         []int16
	stride, patches int
}

var stripMemory = sync.Pool{New: func() any { return new([]int16) }}

// strideOf leaves room for a vector after the last patch.
func strideOf(patches int) int { return (8*patches+15)&^15 + 16 }

func newStrips(patches int) (a, b strip, memory *[]int16) {
	memory = stripMemory.Get().(*[]int16)
	*memory = reuse.Slice(*memory, 16*strideOf(patches))
	a, b = splitStrips(*memory, patches)
	return a, b, memory
}

func splitStrips(memory []int16, patches int) (a, b strip) {
	stride := strideOf(patches)
	return strip{memory[:8*stride], stride, patches}, strip{memory[8*stride:], stride, patches}
}

func (s strip) row(i int) []int16 { return s.samples[i*s.stride:][:s.stride] }

func (s strip) upperHalf() []int16 { return s.samples[:4*s.stride] }
func (s strip) lowerHalf() []int16 { return s.samples[4*s.stride:][:4*s.stride] }

// filterAgainst filters the border between s and the strip below it.
func (s strip) filterAgainst(below strip, f *borderFilter) {
	filter(s.lowerHalf(), below.upperHalf(), s.stride, s.patches, f)
}

// filterWithin filters the borders between the strip's patches, which must be transposed.
func (s strip) filterWithin(f *borderFilter) {
	filter(s.samples[4*s.stride:], s.samples[8:], s.stride, s.patches-1, f)
}
