//go:build amd64 && !purego

package restore

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX2 {
		filterStrip = filterStripAVX2
	}
}

//go:noescape
func filterStripAVX2(dst, src []byte, dstStride, stride, n int, set *filterSet, clip uint8, busy uint32)
