package cpu

import "math/bits"

// These are the twins of the inner loops. Sums in 32 bits may wrap along the way, since
// the limits of [factor.Problem.Validate] keep their final values in range.

// addGramPlain adds yᵀy to the part's sum, for at most gramRows rows.
func addGramPlain(part *gramPart, y []int16) {
	for ; len(y) >= 2*width; y = y[2*width:] {
		a, b := (*[width]int16)(y), (*[width]int16)(y[width:])
		for i := range width {
			ai, bi, sum := int64(a[i]), int64(b[i]), &part.sum[i]
			for j := range sum[:i+1] {
				sum[j] += ai*int64(a[j]) + bi*int64(b[j])
			}
		}
	}
	for i, yi := range y {
		for j, yj := range y[:i+1] {
			part.sum[i][j] += int64(yi) * int64(yj)
		}
	}
}

// transposePlain splits the first columns of rows into a multiple of 8 strips.
func transposePlain(strips []strip, rows *square) {
	for s := range strips {
		for r := range tileRows {
			strips[s][r] = pair(rows[r*width+2*s:])
		}
	}
}

// addTerms adds the first n terms, times 2^shift, to sum and returns the rest.
func addTerms(sum *column, strips []strip, terms []term, n uint32, shift int) []term {
	for _, t := range terms[:n] {
		even, odd := int32(t.weights[0])<<shift, int32(t.weights[1])<<shift
		entries := &strips[t.strip]
		for r := range sum {
			sum[r] += even*int32(entries[r][0]) + odd*int32(entries[r][1])
		}
	}
	return terms[n:]
}

// store clamps values into the step's column of u and returns the rows that changed.
func (s *step) store(u []strip, values *column) (changed uint64) {
	entries, half := &u[s.column/2], s.column%2
	for r, value := range values {
		if x := int16(min(max(value, s.min), s.max)); x != entries[r][half] {
			entries[r][half] = x
			changed |= 1 << r
		}
	}
	return changed
}

// projectPlain sets each step's column of u from its terms of y, and adds the rows
// that it changed to touched.
func projectPlain(y, u []strip, steps []step, terms []term, touched *rowSets) {
	for i := range steps {
		s := &steps[i]
		var sums column
		terms = addTerms(&sums, y, terms, s.termsY, 0)
		for r, sum := range &sums {
			sums[r] = (sum + s.bias) >> s.shift
		}
		touched[s.column] |= s.store(u, &sums)
	}
}

// sweepPlain brings yv up to date, updates each step's column of u in turn, and adds
// the rows that it changed to touched. It reports whether there were any.
func sweepPlain(y, u []strip, yv []column, steps []step, terms []term, touched *rowSets) bool {
	var all uint64
	for i := range steps {
		s := &steps[i]
		terms = addTerms(&yv[s.column], y, terms, s.termsY, 0)
		targets := yv[s.column]
		terms = addTerms(&targets, u, terms, s.lowU, 0)
		terms = addTerms(&targets, u, terms, s.highU, 16)
		divisor := newReciprocal(s.divisor)
		for r, target := range &targets {
			sign := target >> 31
			x := flip(divisor.divide(flip(target, sign)+s.bias), sign)
			if uint32(target-s.deadFrom) <= uint32(s.deadSpan) {
				x = 0
			}
			targets[r] = x
		}
		changed := s.store(u, &targets)
		touched[s.column] |= changed
		all |= changed
	}
	return all != 0
}

// scanPlain sets live to the entries of rows that lie outside their dead ranges.
func scanPlain(live *rowSets, rows *square, dead *deadSamples) {
	for j := range width {
		from, span := dead.from[j], uint64(dead.span[j])
		var set uint64
		for i := j; i < len(rows); i += width {
			const top = 1 << 63
			set = set>>1 | (span-uint64(uint16(rows[i])-from))&top
		}
		live[j] = set
	}
}

// listPlain writes the block's rows that are in column j's sets, and returns their
// number. The kernel may overwrite the rest of rows.
func listPlain(rows *rowList, sets []rowSets, j int) (n int) {
	for t := range sets {
		for set := sets[t][j]; set != 0; set &= set - 1 {
			rows[n] = uint16(t*tileRows + bits.TrailingZeros64(set))
			n++
		}
	}
	return n
}

// quantizePlain sets the first n rows listed of a column of U by the step, from
// targets that are v times the same column of Y and not dead. It lists the
// new entries in values and returns the sum of their squares.
func quantizePlain(u, y []int16, rows *rowList, values *valueList, n int, s *step, v int32) (squares int64) {
	divisor := newReciprocal(s.divisor)
	for i, row := range rows[:n] {
		target := v * int32(y[int(row)*width])
		sign := target >> 31
		x := min(max(flip(divisor.divide(flip(target, sign)+s.bias), sign), s.min), s.max)
		u[int(row)*width], values[i] = int16(x), int16(x)
		squares += int64(x * x)
	}
	return squares
}

// collectPlain copies the first n rows listed of a column of U, whose rows are d
// apart, from one half of every stride-th strip. It lists the changes in deltas,
// and returns the growth of the column's squares and the sum of the changes' squares.
func collectPlain(u []int16, d int, strips []strip, stride, half int, rows *rowList, deltas *valueList, n int) (growth, moved int64) {
	for i, row := range rows[:n] {
		entry := &u[int(row)*d]
		now, before := int64(strips[int(row/tileRows)*stride][row%tileRows][half]), int64(*entry)
		*entry, deltas[i] = int16(now), int16(now-before)
		growth += (now - before) * (now + before)
		moved += (now - before) * (now - before)
	}
	return growth, moved
}

// addRowsPlain adds weights[i] times the first n entries of matrix's row rows[i] to
// sum, for an even number of rows, if what it adds fits 32 bits. The kernel may
// round n up to a multiple of 16.
func addRowsPlain(sum *[width]int64, matrix []int16, stride, n int, rows []uint16, weights []int16) {
	for i := 0; i < len(rows); i += 2 {
		a, b := matrix[int(rows[i])*stride:][:n], matrix[int(rows[i+1])*stride:][:n]
		weightA, weightB := int64(weights[i]), int64(weights[i+1])
		for k := range sum[:n] {
			sum[k] += weightA*int64(a[k]) + weightB*int64(b[k])
		}
	}
}
