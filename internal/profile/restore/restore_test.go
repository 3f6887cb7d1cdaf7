package restore

import (
	"bytes"
	"io"
	"runtime"
	"runtime/pprof"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func apply(s Strength, width, height int, pixel func(x, y int) byte) []byte {
	src, whole := NewSource(width, height), raster.Band{Height: height}
	defer src.Release()
	for y := range src.Height {
		for x := range src.Width {
			src.Row(y)[x] = pixel(x, y)
		}
	}
	src.Extend()
	dst := raster.New(width, height, raster.Grey)
	s.Apply(dst.Planes[0], src, whole)
	return dst.Pack(nil)
}

func TestFlatPlanesStayFlat(t *testing.T) {
	s := ForStep(100 << 7)
	for _, level := range []byte{0, 77, 255} {
		if got := apply(s, 19, 11, func(int, int) byte { return level }); bytes.Count(got, []byte{level}) != len(got) {
			t.Errorf("a plane of %d became %v", level, got)
		}
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/kernels.cc", 400, func(r twins.Round) any {
		s := ForStep(uint16(512 + r.IntN(65000)>>r.IntN(6)))
		width, height, noise := 1+r.IntN(80), 1+r.IntN(20), 1<<r.IntN(10)
		dx, dy := r.IntN(2*noise)-noise, r.IntN(2*noise)-noise
		return apply(s, width, height, func(x, y int) byte { return byte((dx*x+dy*y)/4 + r.IntN(noise)) })
	})
}

// A kernel with a stack of its own moves the stack pointer, which the runtime must survive when it
// grows the stack at the kernel's start, collects, or takes a profile.
func TestKernelsOnAGrowingStackMatchTheirTwins(t *testing.T) {
	if pprof.StartCPUProfile(io.Discard) == nil {
		defer pprof.StopCPUProfile()
	}
	twins.Check(t, "vector/kernels.cc", 1, func(twins.Round) any {
		var descend func(depth int) []byte
		descend = func(depth int) []byte {
			if depth == 0 {
				return apply(ForStep(2000), 32, 8, func(x, y int) byte { return byte(x * y) })
			}
			return descend(depth - 1)
		}
		var group sync.WaitGroup
		results := make([][]byte, 300)
		group.Go(runtime.GC)
		for depth := range results {
			group.Go(func() { results[depth] = descend(depth) })
		}
		group.Wait()
		return results
	})
}

func TestWeightsCannotSaturate(t *testing.T) {
	for s := range filterSets() {
		for c, f := range filterSets()[s] {
			for _, w := range f.weights {
				if sum := int(w[0]) + int(w[1]); sum < -128 || sum > 128 {
					t.Errorf("set %d, class %d: weights %v", s, c, w)
				}
			}
		}
	}
}
