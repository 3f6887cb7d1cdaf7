//go:build amd64 && !purego

package bench

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if simd.AVX2 {
		multiplyAdd, instructions = multiplyAddAVX2, "AVX2"
	}
}
