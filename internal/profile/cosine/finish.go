package cosine

import (
	"math/bits"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// What follows changes solved factors in ways that a separable rate term cannot
// express. It lies outside the solver's guarantee of descent.

// Trimming keeps a row's last ±1 only if Y reaches Threshold 256ths of a step, and
// Rise more for each zero that it makes the coder pass.
type Trimming struct{ Threshold, Rise int }

// finish trims U and returns the factors as a coder takes them.
func (p *planeProblem) finish(across int, trimming Trimming) Factors {
	p.ends = reuse.Slice(p.ends, p.Rows())
	var used [64]uint64
	for first := 0; first < len(p.ends); first += len(used) {
		n := min(len(used), len(p.ends)-first)
		nonzeros(used[:n], p.U[64*first:])
		for i, columns := range used[:n] {
			row := 64 * (first + i)
			p.ends[first+i] = trimming.trimTail((*[64]int16)(p.U[row:]), (*[64]int16)(p.Y[row:]), &p.steps, columns)
		}
	}
	return Factors{Across: across, U: p.U, Ends: p.ends, Steps: &p.steps, Changes: p.learnedChanges()}
}

// trimTail drops the last entries of ±1 from a row of U while that saves more
// bits than it costs in error, and returns where the row then ends.
func (t Trimming) trimTail(u, y, steps *[64]int16, used uint64) uint8 {
	used |= 1
	end := (bits.Len64(used) - 1) & 63
	for end > 0 && int(u[end])*int(u[end]) == 1 {
		used &^= 1 << end
		before := (bits.Len64(used) - 1) & 63
		if int(y[end])*int(u[end])<<8 >= int(steps[end])*(t.Threshold+t.Rise*(end-before)) {
			break
		}
		u[end], end = 0, before
	}
	return uint8(end)
}

// learnedChanges lists how V differs from its start. A column that the solver
// shortened stays as it was: the small entries that shortened it are the ones
// that trimming drops.
func (p *planeProblem) learnedChanges() []Change {
	const run = 32
	p.changes = p.changes[:0]
	for at := 0; at < len(p.v); at += run {
		if *(*[run]int16)(p.v[at:]) == *(*[run]int16)(p.anchor[at:]) {
			continue
		}
		for i := at; i < at+run; i++ {
			c := Change{Row: uint8(i / 64), Column: uint8(i % 64), By: p.v[i] - p.anchor[i]}
			if c.By > 0 || c.By < 0 && c.Row != c.Column {
				p.changes = append(p.changes, c)
			}
		}
	}
	return p.changes
}

// keepBlackAndWhite rounds the mean of a black or white patch outward. The
// decoder clamps, so such backgrounds come back exact instead of slightly grey.
func (p *planeProblem) keepBlackAndWhite() {
	const level = 8 << lapped.FractionBits // of the mean column, for one level of every pixel
	const white, black = 127*level - level/4, -128*level + level/4
	for row := 0; row < len(p.Y); row += 64 {
		switch mean := int(p.Y[row]); {
		case mean >= white && int(p.U[row])*int(p.steps[0]) < white:
			p.U[row]++
		case mean <= black && int(p.U[row])*int(p.steps[0]) > black:
			p.U[row]--
		}
	}
}
