//go:build amd64 && !purego

package lapped

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if simd.AVX2 {
		widen, narrow, filter = widenAVX2, narrowAVX2, filterAVX2
		analyseDown, analyseAcross = analyseDownAVX2, analyseAcrossAVX2
		synthesiseAcross, synthesiseDown = synthesiseAcrossAVX2, synthesiseDownAVX2
	}
}
