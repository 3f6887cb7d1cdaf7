package cpu

import (
	"math"
	"math/bits"
)

// While V is diagonal and U zero, an entry of U depends on one sample of Y, and
// is zero unless that sample lies outside a range. A vector scan finds the few
// that do, and only those are divided.
type diagonalPlan struct {
	quiet   quietSamples
	columns [width]diagonalColumn
}

type diagonalColumn struct {
	v, bias, min, max int32
	divisor           reciprocal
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
			a, b := r.quietMin/v, r.quietMax/v
			low, high = max(min(a, b), low), min(max(a, b), high)
			plan.columns[j] = diagonalColumn{int32(v), int32(r.bias), int32(r.min), int32(r.max), newReciprocal(int32(r.curvature))}
		}
		plan.quiet.from[j], plan.quiet.span[j] = uint16(low), uint16(high-low)
	}
}

func (s *solver) diagonalBlock(w *worker, b block) (changed bool) {
	for t := range b.tiles {
		s.scan(&w.touched[t], w.tile(b.y, width, t), &s.diagonal.quiet)
	}
	clear(b.u)
	for j := range width {
		if n := w.listTouched(j, b.tiles); n > 0 {
			s.record(w, b, j, s.diagonal.columns[j].quantize(b.u[j:], b.y[j:], w.rows[:n], w.deltas[:n]))
			changed = true
		}
	}
	return changed
}

// quantize sets the given rows of a column of U from the same column of Y.
func (c *diagonalColumn) quantize(u, y []int16, rows []uint16, deltas []int16) tally {
	t := tally{count: len(rows)}
	for i, row := range rows {
		target := c.v * int32(y[int(row)*width])
		sign := target >> 31
		x := flip(c.divisor.divide(flip(target, sign)+c.bias), sign)
		x = min(max(x, c.min), c.max)
		u[int(row)*width], deltas[i] = int16(x), int16(x)
		t.squares += int64(x * x)
	}
	t.weight = t.squares
	return t
}

// listTouched puts the touched rows of column j in w.rows and returns their number.
func (w *worker) listTouched(j, tiles int) (n int) {
	for t := range tiles {
		for set := w.touched[t][j]; set != 0; set &= set - 1 {
			w.rows[n] = uint16(t*tileRows + bits.TrailingZeros64(set))
			n++
		}
	}
	return n
}
