package cpu

import "math/bits"

// stateV is what the solver knows of V.
type stateV struct {
	support rowSets // includes the nonzero entries of V
	moved   rowSets // the nonzero entries of V − Anchor
	stale   rowSets // includes the entries that changed since yv was made

	// While V is updated it is the transpose of bulk, if bulky, plus the parts.
	bulky bool
	bulk  [width * width]int16
	parts []part

	sums, digitSums [width]int64
}

// A part is some of the value of an entry of V.
type part struct {
	row, column uint8
	value       int32
}

var zeroV [width * width]int16

func (s *solver) anchor() []int16 {
	if s.Anchor == nil {
		return zeroV[:len(s.V)]
	}
	return s.Anchor
}

func (s *solver) surveyV() {
	differences(&s.support, s.V, zeroV[:len(s.V)], s.d)
	if s.learning {
		differences(&s.moved, s.V, s.anchor(), s.d)
	}
}

// differences finds the entries in which two matrices of d columns differ.
func differences(sets *rowSets, a, b []int16, d int) {
	clear(sets[:])
	for i := 0; i < len(a); i += 4 {
		if [4]int16(a[i:]) == [4]int16(b[i:]) {
			continue
		}
		for at := uint32(i); at < uint32(i+4); at++ {
			if a[at] != b[at] {
				sets[at%uint32(d)] |= 1 << (at / uint32(d))
			}
		}
	}
}

// updateV updates every column of V and reports whether any entry changed.
func (s *solver) updateV(p *products) bool {
	s.splitV()
	known := len(s.parts)
	for j, c := range s.ColumnsV {
		curvature := int64(s.MV) + p.squares[j]
		idle := p.squares[j] == 0 && s.moved[j] == 0
		if curvature > 0 && !idle && !fixed(c) {
			r := newRule(c, curvature)
			s.updateColumnOfV(j, &r, s.residual(p, j))
		}
	}
	return len(s.parts) > known
}

// splitV makes V all bulk if that is quicker and its products with int16
// digits fit 32 bits, and otherwise all parts.
func (s *solver) splitV() {
	entries := 0
	for _, set := range s.support[:s.d] {
		entries += bits.OnesCount64(set)
	}
	s.parts = s.parts[:0]
	if s.bulky = entries > 8*s.d+width && s.transposeV(); s.bulky {
		return
	}
	for j, set := range s.support[:s.d] {
		for ; set != 0; set &= set - 1 {
			k := bits.TrailingZeros64(set)
			s.parts = append(s.parts, part{uint8(k), uint8(j), int32(s.V[k*s.d+j])})
		}
	}
}

// transposeV fills bulk, and reports whether the rows of V are light enough for it.
func (s *solver) transposeV() bool {
	for k := range width {
		var weight int64
		for j, v := range s.V[k*s.d:][:s.d] {
			s.bulk[j*width+k] = v
			weight += abs(int64(v))
		}
		if weight > maxWeight {
			return false
		}
	}
	return true
}

// subtractBulk takes bulkᵀ·uu from the residual, 16 bits of uu at a time.
func (s *solver) subtractBulk(residual *[width]int64, uu [width]int64) {
	w := s.workers[0]
	for shift, more := 0, true; more; shift += 16 {
		n := 0
		more = false
		for i, x := range uu[:s.d] {
			digit := int16(x)
			if w.rows[n], w.deltas[n] = uint16(i), digit; digit != 0 {
				n++
			}
			uu[i] = (x - int64(digit)) >> 16
			more = more || uu[i] != 0
		}
		n = w.evenUp(n)
		clear(s.digitSums[:])
		addRows(&s.digitSums, s.bulk[:], width, width, w.rows[:n], w.deltas[:n])
		for k, sum := range &s.digitSums {
			residual[k] -= sum << (shift & 63)
		}
	}
}

// residual returns (Y − UVᵀ)ᵀu_j.
func (s *solver) residual(p *products, j int) *[width]int64 {
	var uu [width]int64
	for i := range uu[:s.d] {
		uu[i] = p.uu[j][i] + p.uu[i][j]
	}
	uu[j] = p.squares[j]
	residual := &s.sums
	*residual = p.yu[j]
	if s.bulky {
		s.subtractBulk(residual, uu)
	}
	for _, part := range s.parts {
		residual[part.row%width] -= uu[part.column%width] * int64(part.value)
	}
	return residual
}

func (s *solver) updateColumnOfV(j int, r *rule, residual *[width]int64) {
	// An entry at its anchor stays there if its target, the residual, is dead.
	// With no rate term, any entry stays if the residual rounds to zero.
	candidates, from, to := s.moved[j], r.deadMin, r.deadMax
	if r.free {
		candidates, from, to = 0, -(r.curvature-1)/2, (r.curvature-1)/2
	}
	var live uint64
	for _, target := range residual {
		const top = 1 << 63
		live = live>>1 | uint64((target-from)|(to-target))&top
	}
	candidates |= live
	anchor := s.anchor()
	for ; candidates != 0; candidates &= candidates - 1 {
		k := bits.TrailingZeros64(candidates)
		i, bit := k*s.d+j, uint64(1)<<k
		before := int64(s.V[i]) - int64(anchor[i])
		now := r.apply(residual[k] + r.curvature*before)
		if now == before {
			continue
		}
		s.V[i] = anchor[i] + int16(now)
		s.parts = append(s.parts, part{uint8(k), uint8(j), int32(now - before)})
		s.support[j] |= bit
		s.stale[j] |= bit
		if s.moved[j] |= bit; now == 0 {
			s.moved[j] &^= bit
		}
	}
}
