//go:build !purego

package resize

import (
	"github.com/rqmf/rqmf/internal/base/simd"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func init() {
	if simd.AVX2 {
		mixRows, transposePlane = mixRowsVector, transposePlaneVector
	}
}

func mixRowsVector(dst, src raster.Plane, t *ShrinkTaps) {
	if t.Count%2 == 1 {
		mixRowsPlain(dst, src, t)
		return
	}
	width := (dst.Width + 31) &^ 31
	for y, first := range t.First {
		rows := src.Row(int(first))[:(t.Count-1)*src.Stride+width]
		mixRowAVX2(dst.Row(y)[:width], rows, src.Stride, t.Weights[y*t.Count:][:t.Count])
	}
}

func transposePlaneVector(dst, src raster.Plane) {
	width := (src.Width + 15) &^ 15
	for y := 0; y < src.Height; y += 16 {
		transposeStripAVX2(dst.Pix[y:][:(width-1)*dst.Stride+16], src.Row(y)[:15*src.Stride+width], dst.Stride, src.Stride, width)
	}
}

//go:noescape
func mixRowAVX2(dst, rows []byte, stride int, weights []int16)

//go:noescape
func transposeStripAVX2(dst, src []byte, dstStride, srcStride, width int)
