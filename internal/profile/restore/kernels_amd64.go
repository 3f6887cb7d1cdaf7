//go:build amd64 && !purego

package restore

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if simd.AVX2 {
		filterStrip = filterStripAVX2
	}
}

//go:noescape
func filterStripAVX2(dst, src []byte, dstStride, stride, n int, set *filterSet, clip uint8, busy uint32)
