package factor

import (
	"errors"
	"fmt"
)

// These limits keep every sum of V's update within 63 bits. With m ≤ 2¹⁷,
// entries of YᵀU are at most 2⁴⁵ and of UᵀU 2⁴³; a target is under 2⁵⁴, and
// a target times a candidate under 2⁵⁹.
const (
	maxU       = 1 << 13
	maxProduct = 1 << 17 // of a column's largest possible entries in U and in V
	maxM       = 1 << 24
	maxSum     = 1 << 30 // of U's update, and of a rate weight
)

// Validate reports why a backend would refuse g.
func (g *Gram) Validate() error {
	if len(g.Y) == 0 || len(g.Y)%Width != 0 || len(g.Y) > MaxRows*Width {
		return fmt.Errorf("factor: Y has %d entries, not 1 to %d rows of %d", len(g.Y), MaxRows, Width)
	}
	return nil
}

// Validate reports why a backend would refuse p. It does not read Y or U.
func (p *Problem) Validate() error {
	m, d := p.Rows(), p.Rank()
	switch {
	case m < 1 || m > MaxRows || len(p.Y) != m*Width:
		return fmt.Errorf("factor: Y has %d entries, not 1 to %d rows of %d", len(p.Y), MaxRows, Width)
	case d < 1 || d > Width || len(p.ColumnsV) != d:
		return fmt.Errorf("factor: U has %d column rules and V %d; both need the rank, 1 to %d", d, len(p.ColumnsV), Width)
	case len(p.U) != m*d || len(p.V) != Width*d || p.Anchor != nil && len(p.Anchor) != Width*d:
		return fmt.Errorf("factor: U must be %d x %d, and V and its anchor %d x %d", m, d, Width, d)
	case p.MU < 0 || p.MU > maxM || p.MV < 0 || p.MV > maxM:
		return fmt.Errorf("factor: M must be 0 to %d", maxM)
	case p.Iterations < 0:
		return errors.New("factor: the number of iterations is negative")
	case p.Start > StartProjected:
		return fmt.Errorf("factor: unknown start %d", p.Start)
	}
	spans := p.spansOfV()
	for j := range d {
		if err := validateColumn(p.ColumnsU[j], p.ColumnsV[j], spans[j]); err != nil {
			return fmt.Errorf("factor: column %d: %w", j, err)
		}
	}
	if p.Start == StartProjected && !p.Projection.valid(d) {
		return errors.New("factor: the projection is missing, of the wrong shape or too large")
	}
	if !p.Fits() {
		return errors.New("factor: V and the bounds of U are too large for 32-bit sums")
	}
	return nil
}

// A span sums up a column of V: the range of V − Anchor, widened to include
// zero, and the largest magnitude in the anchor.
type span struct{ low, high, anchorPeak int64 }

func (p *Problem) spansOfV() (spans [Width]span) {
	d := p.Rank()
	for i := 0; i < len(p.V); i += d {
		from, to := occupied(p.V[i:][:d])
		if p.Anchor != nil {
			anchorFrom, anchorTo := occupied(p.Anchor[i:][:d])
			from, to = min(from, anchorFrom), max(to, anchorTo)
		}
		for j := from; j < to; j++ {
			s, anchor := &spans[j], p.anchorAt(i+j)
			offset := int64(p.V[i+j]) - anchor
			*s = span{min(s.low, offset), max(s.high, offset), max(s.anchorPeak, abs(anchor))}
		}
	}
	return spans
}

// occupied returns a range that includes the row's nonzero entries. It skips
// four at a time, as checking a sparse V is much of the cost of solving.
func occupied(row []int16) (from, to int) {
	for len(row) >= 4 && [4]int16(row[len(row)-4:]) == [4]int16{} {
		row = row[:len(row)-4]
	}
	to = len(row)
	for len(row) >= 4 && [4]int16(row) == [4]int16{} {
		row = row[4:]
	}
	return to - len(row), to
}

func validateColumn(u, v Column, s span) error {
	for _, c := range [...]Column{u, v} {
		if c.Min > 0 || c.Max < 0 {
			return errors.New("the bounds must include zero")
		}
		if min(c.Nonzero, c.Magnitude) < 0 || max(c.Nonzero, c.Magnitude) >= maxSum {
			return fmt.Errorf("rate weights must be 0 to %d", maxSum-1)
		}
	}
	if s.low < int64(v.Min) || s.high > int64(v.Max) {
		return errors.New("the start of V lies outside its bounds")
	}
	peakV := s.anchorPeak + v.reach()
	if u.reach() > maxU || peakV >= 1<<15 || u.reach()*peakV > maxProduct {
		return errors.New("the bounds are too wide")
	}
	return nil
}

func (p *Projection) valid(d int) bool {
	if p == nil || len(p.P) != Width*d || len(p.Shift) != d {
		return false
	}
	for j, shift := range p.Shift {
		var sum int64
		for i := j; i < len(p.P); i += d {
			sum += abs(int64(p.P[i]))
		}
		if sum >= 1<<15 || shift > 30 {
			return false
		}
	}
	return true
}

// Fits reports whether, with V as it stands, every partial sum of U's update
// stays under 2³⁰ for any Y and any U within its bounds. That holds if, for
// each column j and with R_j = max(−Min_j, Max_j, 1) of U,
//
//	Σ_k |V_kj|·(2¹⁵ + Σ_s |V_ks|·R_s) + MU·R_j < 2³⁰
func (p *Problem) Fits() bool {
	d := p.Rank()
	var reach, bound [Width]int64
	for j, c := range p.ColumnsU {
		reach[j] = max(c.reach(), 1)
		bound[j] = int64(p.MU) * reach[j]
	}
	for k := range Width {
		from, to := occupied(p.V[k*d:][:d])
		row := p.V[k*d:][from:to]
		peak := int64(1 << 15) // of entry k in a row of Y − UVᵀ
		for s, v := range row {
			peak += abs(int64(v)) * reach[from+s]
		}
		for j, v := range row {
			bound[from+j] += abs(int64(v)) * peak
		}
	}
	for _, b := range bound[:d] {
		if b >= maxSum {
			return false
		}
	}
	return true
}
