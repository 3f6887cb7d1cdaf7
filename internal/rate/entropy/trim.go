package entropy

import "math/bits"

var TrimBase, TrimGap, TrimSole = 168, 4, 0

// trimTails drops the last entries of ±1 from each row of u while that saves
// more bits than it costs in error, and sets ends to where each row then ends.
func trimTails(ends []uint8, u, y []int16, steps *[64]int16) {
	for x := range ends {
		row, exact := (*[64]int16)(u[64*x:]), (*[64]int16)(y[64*x:])
		used := nonzeros(row) | 1
		end := bits.Len64(used) - 1
		for end > 0 && abs(int(row[end&63])) == 1 {
			used &^= 1 << end
			before := bits.Len64(used) - 1
			keep := TrimBase + TrimGap*(end-before)
			if before == 0 {
				keep += TrimSole
			}
			if abs(int(exact[end&63]))<<8 >= int(steps[end&63])*keep {
				break
			}
			row[end&63], end = 0, before
		}
		ends[x] = uint8(end)
	}
}

// nonzerosPlain returns a bit for each entry that is not zero.
func nonzerosPlain(row *[64]int16) (used uint64) {
	for k, entry := range row {
		if entry != 0 {
			used |= 1 << k
		}
	}
	return used
}
