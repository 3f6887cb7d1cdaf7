package cpu

import "math"

// While V is diagonal and U zero, an entry of U depends on one value of Y, and
// is zero unless that value lies outside a range. A vector scan finds the few
// that do, and only those are divided.
type diagonalPlan struct {
	dead  deadSamples
	steps [width]step
}

func (s *solver) isDiagonal() bool {
	for j, rows := range s.support[:s.d] {
		if rows&^(1<<j) != 0 {
			return false
		}
	}
	return s.d == width
}

func (s *solver) planDiagonal() {
	plan := &s.diagonal
	for j, c := range s.ColumnsU {
		low, high := int64(math.MinInt16), int64(math.MaxInt16)
		if v := int64(s.V[j*width+j]); v != 0 {
			r := newRule(c, int64(s.MU)+v*v)
			a, b := r.deadMin/v, r.deadMax/v
			low, high = max(min(a, b), low), min(max(a, b), high)
			plan.steps[j] = r.step(j)
		}
		plan.dead.from[j], plan.dead.span[j] = uint16(low), uint16(high-low)
	}
}

func (s *solver) diagonalBlock(w *worker, b block) (changed bool) {
	for t := range b.tiles {
		scan(&w.touched[t], w.tile(b.y, width, t), &s.diagonal.dead)
	}
	clear(b.u)
	for j := range width {
		if n := list(&w.rows, w.touched[:b.tiles], j); n > 0 {
			squares := quantize(b.u[j:], b.y[j:], &w.rows, &w.deltas, n, &s.diagonal.steps[j], int32(s.V[j*width+j]))
			s.record(w, b, j, tally{n, squares, squares})
			changed = true
		}
	}
	return changed
}
