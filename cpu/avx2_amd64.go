//go:build amd64 && !purego

package cpu

import (
	"math"

	"github.com/rqmf/rqmf/internal/base/simd"
)

func init() {
	if simd.AVX2 {
		fastest = &kernels{gramAVX2, transposeAVX2, projectAVX2, sweepAVX2, scanAVX2, listAVX2, quantizeAVX2, collectAVX2, addRowsAVX2}
	}
}

func gramAVX2(part *gramPart, y []int16) {
	pairs := len(y) / (2 * width)
	if pairs == 0 {
		gramPlain(part, y)
		return
	}
	peak := max(pairRowsAVX2(&part.paired[0][0], y[:pairs*2*width]), 1)
	run := math.MaxInt32 / (2 * peak * peak) // pairs whose products fit 32 bits
	if run == 0 {
		gramPlain(part, y)
		return
	}
	for first := 0; first < pairs; first += run {
		end := min(first+run, pairs)
		for i := range part.paired {
			for j := range i + 1 {
				crossAVX2(&part.sum[8*i][8*j], part.paired[i][first:end], part.paired[j][first:end])
			}
		}
	}
	gramPlain(part, y[pairs*2*width:])
}

// pairRowsAVX2 fills a gramPart's paired from an even number of rows, and
// returns their largest magnitude.
//
//go:noescape
func pairRowsAVX2(paired *[8]pair, y []int16) int

// crossAVX2 adds a[p][i]·b[p][j], over all p, to row i and column j of a
// 64-column matrix.
//
//go:noescape
func crossAVX2(sum *int64, a, b [][8]pair)

//go:noescape
func transposeAVX2(strips []strip, rows *square)

//go:noescape
func projectAVX2(y, u []strip, steps []step, terms []term, touched *rowSets)

//go:noescape
func sweepAVX2(y, u []strip, yv []column, steps []step, terms []term, touched *rowSets) bool

//go:noescape
func scanAVX2(live *rowSets, rows *square, dead *deadSamples)

//go:noescape
func listAVX2(rows *rowList, sets []rowSets, j int) int

//go:noescape
func quantizeAVX2(u, y []int16, rows *rowList, values *valueList, n int, s *step, v int32) int64

//go:noescape
func collectAVX2(u []int16, d int, strips []strip, stride, half int, rows *rowList, deltas *valueList, n int) (growth, moved int64)

//go:noescape
func addRowsAVX2(sum *[width]int64, matrix []int16, stride, n int, rows []uint16, weights []int16)
