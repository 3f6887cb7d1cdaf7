package cosine

import "math"

// mixPlain replaces two matrices by their mixtures, rounded and saturated.
func mixPlain(a, b []int16, m *Mixer) {
	for i, x := range a {
		y := b[i]
		weigh := func(w [2]int16) int16 {
			sum := (int32(x)*int32(w[0]) + int32(y)*int32(w[1]) + 1<<(mixBits-1)) >> mixBits
			return int16(min(max(sum, math.MinInt16), math.MaxInt16))
		}
		a[i], b[i] = weigh(m[0][i%64]), weigh(m[1][i%64])
	}
}

// scalePlain multiplies u by a diagonal matrix, modulo 2¹⁶.
func scalePlain(u []int16, diagonal *[64]int16) {
	for ; len(u) >= 64; u = u[64:] {
		for k, v := range diagonal {
			u[k] *= v
		}
	}
}

// addColumnPlain adds a multiple of one matrix's column to another's, modulo 2¹⁶.
// Both have n rows, and each slice starts at its column.
func addColumnPlain(to, from []int16, n int, by int16) {
	for i := 0; i < 64*n; i += 64 {
		to[i] += by * from[i]
	}
}

// nonzerosPlain sets, for each row of u, a bit for each entry that is not zero.
func nonzerosPlain(used []uint64, u []int16) {
	for x := range used {
		used[x] = 0
		for k, entry := range (*[64]int16)(u[64*x:]) {
			if entry != 0 {
				used[x] |= 1 << k
			}
		}
	}
}
