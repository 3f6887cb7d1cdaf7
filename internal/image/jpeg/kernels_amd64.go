//go:build !purego

package jpeg

import (
	"unsafe"

	"github.com/rqmf/rqmf/internal/base/simd"
)

var useAssembly = simd.AVX2

// address hands a struct to the assembly, whose generator has its offsets from the compiler.
func address[T any](p *T) *byte { return (*byte)(unsafe.Pointer(p)) }

func decodeBlocks(b *bitstream, slots []slot) (ok bool) {
	if !useAssembly {
		return decodeBlocksPlain(b, slots)
	}
	b.pos, ok = decodeBlocksBMI2(&b.data[0], b.pos, b.end, address(&slots[0]), len(slots), &zigzag)
	return ok && !b.overrun()
}

func readDetail(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	if !useAssembly {
		return readDetailPlain(b, s, out, nonzero)
	}
	var found uint64
	b.pos, found, further = readDetailBMI2(&b.data[0], b.pos, address(s.parts[0].ac), (*[128]int16)(out), &zigzag, s.first, s.last, s.shift)
	*nonzero |= found
	return further
}

func refineDetail(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	if !useAssembly {
		return refineDetailPlain(b, s, out, nonzero)
	}
	var found uint64
	band := span(s.first, s.last)
	b.pos, found, further = refineDetailBMI2(&b.data[0], b.pos, address(s.parts[0].ac), (*[128]int16)(out), &zigzag,
		s.first, s.last, s.shift, band&*nonzero, band&^*nonzero, &setBits)
	*nonzero |= found
	return further
}

func fullIDCT(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	if !useAssembly {
		fullIDCTPlain(dst, stride, src, n, steps)
		return
	}
	pairs := divideUp(n, 2)
	_, _ = dst[7*stride+16*pairs-1], src[128*pairs-1]
	fullIDCTAVX2(&dst[0], stride, &src[0], pairs, steps, &fullScales)
}

func halfIDCT(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	if !useAssembly {
		halfIDCTPlain(dst, stride, src, n, steps)
		return
	}
	groups := divideUp(n, groupBlocks)
	_, _ = dst[3*stride+16*groups-1], src[256*groups-1]
	halfIDCTAVX2(&dst[0], stride, &src[0], groups, steps, &halfScales)
}
