//go:build !purego

package eigen

import "github.com/rqmf/rqmf/internal/base/simd"

func init() {
	if !simd.AVX2 {
		return
	}
	multiply = func(product *Vector, rows []Vector, h *Vector) {
		multiplyAVX(&product[0], &rows[0][0], &h[0], len(rows))
	}
	subtractOuter = func(rows []Vector, h, q *Vector) {
		subtractOuterAVX(&rows[0][0], &h[0], &q[0], len(rows))
	}
	reflect = func(vectors []Vector, h *Vector, n int) {
		if len(vectors) > 0 {
			reflectAVX(&vectors[0][0], len(vectors), &h[0], n)
		}
	}
}
