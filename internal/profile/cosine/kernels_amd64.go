//go:build amd64 && !purego

package cosine

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if simd.AVX2 {
		mix, scale, addColumn, nonzeros = mixAVX2, scaleAVX2, addColumnAMD64, nonzerosAVX2
	}
}

//go:noescape
func mixAVX2(a, b []int16, m *Mixer)

//go:noescape
func scaleAVX2(u []int16, diagonal *[64]int16)

//go:noescape
func addColumnAMD64(to, from []int16, n int, by int16)

//go:noescape
func nonzerosAVX2(used []uint64, u []int16)
