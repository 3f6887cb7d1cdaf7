//go:build !purego

package resize

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if simd.AVX2 {
		fastest = rowFunctions{vectorScaler, vectorBlender}
	}
}

const groupTaps = 4

func groupCount(weights []int32) int { return (len(weights) + groupTaps - 1) / groupTaps }

// appendGroups lays weights out for the assembly: of each four, the high parts
// and then the low bytes.
func appendGroups(groups []int16, weights []int32) []int16 {
	for ; len(weights) > 0; weights = weights[min(groupTaps, len(weights)):] {
		var group [2 * groupTaps]int16
		for i, w := range weights[:min(groupTaps, len(weights))] {
			group[i], group[groupTaps+i] = int16(w>>8), int16(w&255)
		}
		groups = append(groups, group[:]...)
	}
	return groups
}

func vectorScaler(kernels []kernel, channels int) func(dst, src []byte) {
	scale := scaleRGBAVX2
	if channels == 1 {
		scale = scaleGreyAVX2
	}
	var groups []int16
	runs := make([]int32, 0, 2*len(kernels))
	reach := 0 // the assembly reads a little beyond the taps
	for _, k := range kernels {
		count := groupCount(k.weights)
		runs = append(runs, int32(k.first*channels), int32(count))
		groups = appendGroups(groups, k.weights)
		reach = max(reach, (k.first+(count-1)*groupTaps)*channels+16)
	}
	return func(dst, src []byte) {
		if len(src) < reach { // the image's last row
			scaleRow(dst, src, kernels, channels)
			return
		}
		scale(&dst[:len(kernels)*channels][0], &src[0], &runs[0], &groups[0], len(kernels))
	}
}

func vectorBlender() func(dst []byte, rows [][]byte, weights []int32) {
	var groups []int16
	var padded [][]byte
	blendPlain := plainBlender()
	return func(dst []byte, rows [][]byte, weights []int32) {
		n := len(dst) &^ 7
		padded = padded[:0]
		for i := range groupCount(weights) * groupTaps {
			padded = append(padded, rows[min(i, len(rows)-1)][:len(dst)])
		}
		if n > 0 {
			groups = appendGroups(groups[:0], weights)
			blendAVX2(&dst[0], &padded[0], &groups[0], groupCount(weights), n)
		}
		for i := range rows {
			padded[i] = padded[i][n:]
		}
		blendPlain(dst[n:], padded, weights)
	}
}
