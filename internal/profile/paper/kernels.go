package paper

import "github.com/rqmf/rqmf/factor"

// tapLanes is how many cells the vector code takes at a time.
const tapLanes = 32

// cutPatchesPlain fills y with the patches that lie side by side from pix[0] on.
func cutPatchesPlain(y []int16, pix []byte, stride int) {
	for left := 0; len(y) > 0; left, y = left+side, y[factor.Width:] {
		for r := range side {
			to := y[r*side:][:side]
			for c, x := range pix[r*stride+left:][:side] {
				to[c] = int16(x) - centre
			}
		}
	}
}

// paintPatchesPlain writes count patches side by side from pix[0] on. Entry j of
// patch x is u[j*step+x]. Sums wrap at 16 bits, far beyond those of a real picture.
func paintPatchesPlain(pix []byte, stride, count int, u []int16, step int, columnsV []pattern) {
	for x := range count {
		var sums [factor.Width]int16
		for j := range columnsV {
			if weight := u[j*step+x]; weight != 0 {
				for k, v := range &columnsV[j] {
					sums[k] += weight * v
				}
			}
		}
		for r := range side {
			to := pix[r*stride+x*side:][:side]
			for c, sum := range sums[r*side:][:side] {
				to[c] = byte(min(max(sum, -centre), centre-1) + centre)
			}
		}
	}
}

// sumTapsPlain sets each sums[x] to the weighted sum of the cells around start+x,
// wrapping at 16 bits. The length of sums is a multiple of tapLanes.
func sumTapsPlain(sums, cells []int16, start int, taps []tap) {
	clear(sums)
	for _, t := range taps {
		for x, cell := range cells[start+int(t.offset):][:len(sums)] {
			sums[x] += t.weight[0] * cell
		}
	}
}

// nameSymbolsPlain is the encoder's serial loop. It may spoil up to tapLanes symbols
// past those of the run.
func nameSymbolsPlain(symbols []symbol, r *run) {
	left, miss := r.firstLeft, int16(0)
	for x, entry := range r.entries {
		mean, spread := r.weights.forecast(r.means[x], r.spreads[x], left, miss)
		symbols[x] = newForecast(mean, spread).symbol(entry)
		left, miss = entry, missOf(entry, mean)
		r.misses[x], r.history[x] = miss, remember(r.history[x], miss)
	}
}

// decodeRunPlain is the decoder's serial loop.
func decodeRunPlain(d *rangeDecoder, r *run, tables *[256]distribution) {
	entry, miss := r.firstLeft, int16(0)
	for x := range r.entries {
		mean, spread := r.weights.forecast(r.means[x], r.spreads[x], entry, miss)
		f := newForecast(mean, spread)
		entry = f.entry(d.decodeIndex(&tables[f.table]))
		miss = missOf(entry, mean)
		r.entries[x], r.misses[x], r.history[x] = entry, miss, remember(r.history[x], miss)
	}
}

// transposePlain copies column j of a matrix to dst[j*stride:], for each j.
func transposePlain(dst []int16, stride int, matrix []int16, rows, columns int) {
	for j := range columns {
		column := dst[j*stride:][:rows]
		for r := range column {
			column[r] = matrix[r*columns+j]
		}
	}
}
