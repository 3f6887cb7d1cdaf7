package cpu

import (
	"math"
	"math/bits"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

// tiling holds Y, U and YV column by column in tiles, so that one vector
// operation updates an entry in each of several rows, whatever V is.
type tiling struct {
	tiled   bool // whether the three below are filled in
	stripsY []strip
	stripsU []strip
	yv      []column

	applied [width * width]int16    // the V from which yv was made
	copyV   [width*width + 16]int16 // V, with room for addRows to read past its end

	startPlan, sweepPlan plan
}

// A plan is the work of one pass, which is the same for every tile.
type plan struct {
	steps []step
	terms []term
}

func (p *plan) reset() { p.steps, p.terms = p.steps[:0], p.terms[:0] }

// addTerm appends a term unless it is zero, and returns how many it appended.
func (p *plan) addTerm(strip int, even, odd int16) uint32 {
	if even|odd == 0 {
		return 0
	}
	p.terms = append(p.terms, term{uint32(strip), pair{even, odd}})
	return 1
}

const stripsOfY = width / 2

func (s *solver) stripsOfU() int { return (s.d + 15) / 16 * 8 }

func (s *solver) allocateTiles() {
	tiles := (s.m + tileRows - 1) / tileRows
	s.stripsY = reuse.Slice(s.stripsY, tiles*stripsOfY)
	s.stripsU = reuse.Slice(s.stripsU, tiles*s.stripsOfU())
	s.yv = reuse.Slice(s.yv, tiles*s.d)
	clear(s.applied[:len(s.V)])
	s.stale = s.support
	if s.Start == factor.StartProjected {
		s.planProjection()
	}
}

func (s *solver) planProjection() {
	plan, p := &s.startPlan, s.Projection.P
	plan.reset()
	for j, c := range s.ColumnsU {
		shift := s.Projection.Shift[j]
		next := step{column: uint32(j), bias: 1 << shift >> 1, shift: uint32(shift), min: int32(c.Min), max: int32(c.Max)}
		for k := 0; k < width; k += 2 {
			next.termsY += plan.addTerm(k/2, p[k*s.d+j], p[(k+1)*s.d+j])
		}
		plan.steps = append(plan.steps, next)
	}
}

func (s *solver) planSweep() {
	plan := &s.sweepPlan
	plan.reset()
	copy(s.copyV[:], s.V)
	for j, c := range s.ColumnsU {
		weights := s.columnOfVV(j)
		curvature := int64(s.MU) + weights[j]
		if curvature == 0 || fixed(c) {
			continue
		}
		r := newRule(c, curvature)
		next := r.step(j)
		next.termsY = s.planChangesOfV(j)

		// The target is a_j + M·u_j − Σ_{s≠j} C_sj·u_s.
		weights[j] = -int64(s.MU)
		for i := 0; i < s.d; i += 2 {
			next.lowU += plan.addTerm(i/2, int16(-weights[i]), int16(-weights[i+1]))
		}
		for i := 0; i < s.d; i += 2 {
			next.highU += plan.addTerm(i/2, highHalf(-weights[i]), highHalf(-weights[i+1]))
		}
		plan.steps = append(plan.steps, next)
	}
}

// highHalf returns the h for which x = h·2¹⁶ + int16(x).
func highHalf(x int64) int16 { return int16((x + 1<<15) >> 16) }

// columnOfVV returns column j of VᵀV, padded with zeros, in the first worker's memory.
func (s *solver) columnOfVV(j int) *[width]int64 {
	w, n := s.workers[0], 0
	for set := s.support[j]; set != 0; set &= set - 1 {
		k := bits.TrailingZeros64(set)
		w.rows[n], w.deltas[n] = uint16(k), s.V[k*s.d+j]
		n++
	}
	n = w.evenUp(n)
	clear(s.sums[:])
	addRows(&s.sums, s.copyV[:], s.d, s.d, w.rows[:n], w.deltas[:n])
	clear(s.sums[s.d:])
	return &s.sums
}

// planChangesOfV appends the terms that bring column j of yv up to date.
func (s *solver) planChangesOfV(j int) (terms uint32) {
	// A change may exceed an int16, and then takes two terms.
	advance := func(i int) int16 {
		change := int16(min(max(int(s.V[i])-int(s.applied[i]), math.MinInt16), math.MaxInt16))
		s.applied[i] += change
		return change
	}
	for set := s.stale[j]; set != 0; {
		k := bits.TrailingZeros64(set) &^ 1
		even, odd := k*s.d+j, (k+1)*s.d+j
		terms += s.sweepPlan.addTerm(k/2, advance(even), advance(odd))
		if s.applied[even] == s.V[even] && s.applied[odd] == s.V[odd] {
			set &^= 3 << k
		}
	}
	s.stale[j] = 0
	return terms
}

func (s *solver) sweepBlock(w *worker, b block) (changed bool) {
	for t := range b.tiles {
		y := s.stripsY[(b.firstTile+t)*stripsOfY:][:stripsOfY]
		u := s.stripsOf(b, t)
		yv := s.yv[(b.firstTile+t)*s.d:][:s.d]
		clear(w.touched[t][:s.d])
		if !s.tiled {
			transpose(y, w.tile(b.y, width, t))
			s.loadU(w, b, t, y)
			clear(yv)
		}
		changed = sweep(y, u, yv, s.sweepPlan.steps, s.sweepPlan.terms, &w.touched[t]) || changed
	}
	if s.fresh {
		clear(b.u)
	}
	for j := range s.d {
		if n := list(&w.rows, w.touched[:b.tiles], j); n > 0 {
			strips := s.stripsU[b.firstTile*s.stripsOfU()+j/2:]
			growth, moved := collect(b.u[j:], s.d, strips, s.stripsOfU(), j%2, &w.rows, &w.deltas, n)
			s.record(w, b, j, tally{n, growth, moved})
		}
	}
	return changed
}

func (s *solver) stripsOf(b block, t int) []strip {
	return s.stripsU[(b.firstTile+t)*s.stripsOfU():][:s.stripsOfU()]
}

// loadU fills tile t of U. A fresh block counts as zero, so the start's entries
// are marked as changes.
func (s *solver) loadU(w *worker, b block, t int, y []strip) {
	u := s.stripsOf(b, t)
	switch {
	case !s.fresh:
		transpose(u, w.tile(b.u, s.d, t))
	case s.Start == factor.StartGiven:
		transpose(u, w.tile(b.u, s.d, t))
		rows := min(len(b.y)/width-t*tileRows, tileRows)
		for j := range s.d {
			w.touched[t][j] = math.MaxUint64 >> (tileRows - rows)
		}
	case s.Start == factor.StartProjected:
		clear(u)
		project(y, u, s.startPlan.steps, s.startPlan.terms, &w.touched[t])
	default:
		clear(u)
	}
}
