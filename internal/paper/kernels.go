package paper

import "github.com/rqmf/rqmf/factor"

// The inner loops. Assembly replaces them at start-up, and gives the same results.
var (
	cutPatches   = cutPatchesGo
	paintPatches = paintPatchesGo
)

// cutPatchesGo fills y with the patches that lie side by side from pix[0] on.
func cutPatchesGo(y []int16, pix []byte, stride int) {
	for left := 0; len(y) > 0; left, y = left+side, y[factor.Width:] {
		for r := range side {
			to := y[r*side:][:side]
			for c, x := range pix[r*stride+left:][:side] {
				to[c] = int16(x) - centre
			}
		}
	}
}

// paintPatchesGo writes the patches uVᵀ side by side from pix[0] on, one for each
// row of u. Sums wrap at 16 bits, which those of a real picture never reach.
func paintPatchesGo(pix []byte, stride int, u []int16, columnsV [][factor.Width]int16) {
	d := len(columnsV)
	for left := 0; len(u) > 0; left, u = left+side, u[d:] {
		var sums [factor.Width]int16
		for j, weight := range u[:d] {
			if weight != 0 {
				for k, v := range &columnsV[j] {
					sums[k] += weight * v
				}
			}
		}
		for r := range side {
			to := pix[r*stride+left:][:side]
			for c, sum := range sums[r*side:][:side] {
				to[c] = byte(min(max(sum, -centre), centre-1) + centre)
			}
		}
	}
}
