//go:build amd64 && !purego

package train

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if simd.AVX2 {
		energies = energiesAVX2
	}
}

//go:noescape
func energiesAVX2(sums []uint32, y []int16)
