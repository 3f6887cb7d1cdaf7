//go:build !purego

package paper

import (
	"github.com/rqmf/rqmf/internal/base/simd"

	"github.com/rqmf/rqmf/factor"
)

func init() {
	if !simd.AVX2 {
		return
	}
	cutPatches = func(y []int16, pix []byte, stride int) {
		cutPatchesAVX2(&y[0], &pix[0], stride, len(y)/factor.Width)
	}
	paintPatches = func(pix []byte, stride, count int, u []int16, step int, columnsV []pattern) {
		paintPatchesAVX2(&pix[0], stride, count, &u[0], step, &columnsV[0][0], len(columnsV))
	}
	sumTaps = func(sums, cells []int16, start int, taps []tap) {
		if len(taps) == 0 {
			clear(sums)
			return
		}
		sumTapsAVX2(&sums[0], len(sums)/tapLanes, &cells[start], &taps[0].offset, len(taps))
	}
	nameSymbols = func(symbols []symbol, r *run) {
		w := r.weights
		nameSymbolsAVX2(&symbols[0].table, &r.entries[0], &r.misses[0], &r.history[0], &r.means[0], &r.spreads[0],
			len(r.entries), r.firstLeft, w.entry, w.miss, w.meanSize, w.baseSpread)
	}
	decodeRun, transpose = decodeRunFast, transposeByBlocks
}

// decodeRunFast leaves to the plain loop each entry that the assembly stops at.
func decodeRunFast(d *rangeDecoder, r *run) {
	w, n := r.weights, len(r.entries)
	for x := 0; x < n; {
		left, leftMiss := r.before(x)
		reached, used := decodeEntriesAVX2(&d.offset, d.in, &distributions()[0][0], &firstTables[0],
			&r.entries[0], &r.misses[0], &r.history[0], &r.means[0], &r.spreads[0], x, n,
			left, leftMiss, w.entry, w.miss, w.meanSize, w.baseSpread)
		d.in, x = d.in[used:], min(reached+1, n)
		decodeEntries(d, r, reached, x)
	}
}

// transposeByBlocks lets the last blocks overlap those before them.
func transposeByBlocks(dst []int16, stride int, matrix []int16, rows, columns int) {
	const block, entryBytes = 8, 2
	if rows < block || columns < block {
		transposeGo(dst, stride, matrix, rows, columns)
		return
	}
	for j := 0; j < columns; j += block {
		for r := 0; r < rows; r += block {
			left, top := min(j, columns-block), min(r, rows-block)
			transposeAVX2(&dst[left*stride+top], stride*entryBytes, &matrix[top*columns+left], columns*entryBytes)
		}
	}
}
