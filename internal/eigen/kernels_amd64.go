//go:build !purego

package eigen

import "golang.org/x/sys/cpu"

func init() {
	if !cpu.X86.HasAVX2 {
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
