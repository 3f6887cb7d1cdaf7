package problems

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rqmf/rqmf/factor"
)

// Uniform returns a problem that starts at zero, with every sample of Y equal
// to y and the same rules for all columns.
func Uniform(rows, rank int, y int16, u, v factor.Column) *factor.Problem {
	return &factor.Problem{
		Y: slices.Repeat([]int16{y}, rows*width), U: make([]int16, rows*rank), V: make([]int16, width*rank),
		ColumnsU: slices.Repeat([]factor.Column{u}, rank), ColumnsV: slices.Repeat([]factor.Column{v}, rank),
		Start: factor.StartZero, Iterations: 3,
	}
}

// Within returns the rule that bounds a column to ±reach and prices nothing.
func Within(reach int16) factor.Column { return factor.Column{Min: -reach, Max: reach} }

// Saturated returns a Y whose entries are the least and the greatest int16.
func Saturated(r *rand.Rand, rows int) []int16 {
	y := make([]int16, rows*width)
	for i := range y {
		y[i] = int16(math.MaxInt16 + r.IntN(2))
	}
	return y
}

// Widest returns a problem whose U reaches the widest bounds allowed, so that
// YᵀU and UᵀU are as large as they can be.
func Widest(rows int, y int16) *factor.Problem {
	p := Uniform(rows, 2, y, Within(1<<13), Within(16))
	for k := range width {
		p.V[2*k] = 1
	}
	p.V[1] = -1
	return p
}

// Extremes returns problems at the edges of what Validate accepts.
func Extremes(r *rand.Rand, rows int) []*factor.Problem {
	var batch []*factor.Problem
	add := func(p *factor.Problem) {
		mixed := Clone(p)
		mixed.Y = Saturated(r, rows)
		batch = append(batch, p, mixed)
	}
	for _, y := range []int16{math.MinInt16, math.MaxInt16} {
		add(Widest(rows, y))

		// The largest V that fits, twice in one row, so that VᵀV is huge.
		p := Uniform(rows, 2, y, Within(1), Within(math.MaxInt16))
		p.V[0], p.V[1] = 16383, -16383
		add(p)

		// An entry of V that swings by more than an int16 holds.
		p = Uniform(rows, 1, y, factor.Column{Max: 1}, Within(20000))
		p.V[0], p.Start, p.MU = -20000*(y>>15|1), factor.StartGiven, 1<<24
		for i := range p.U {
			p.U[i] = 1
		}
		add(p)

		// The largest M and rate weights.
		dear := factor.Column{Min: -8, Max: 8, Nonzero: 1<<30 - 1, Magnitude: 1 << 20}
		p = Uniform(rows, 3, y, dear, factor.Column{Min: -9000, Max: 9000, Nonzero: 1<<30 - 1, Magnitude: 1<<30 - 1})
		p.V[0], p.V[4], p.V[8], p.MU, p.MV = 8900, -8900, 5000, 1<<24, 1<<24
		add(p)

		// The largest projection, at the least and the greatest shift.
		p = Uniform(rows, 3, y, Within(1<<13), Within(1))
		p.Start, p.Iterations = factor.StartProjected, 0
		p.Projection = &factor.Projection{P: make([]int16, width*3), Shift: []uint8{0, 30, 17}}
		copy(p.Projection.P, []int16{math.MaxInt16, -math.MaxInt16, math.MaxInt16})
		add(p)

		// The finest and the coarsest diagonal.
		for _, step := range []int{4, 8000} {
			p = Rate(r, rows, step)
			p.Y, p.Iterations = slices.Repeat([]int16{y}, rows*width), 2
			add(p)
		}
	}
	return batch
}

// Outgrowing returns a problem whose first iteration makes V too large for
// [factor.Problem.Fits], although a second would change U.
func Outgrowing(rows int) *factor.Problem {
	p := Uniform(rows, 2, 30000, Within(4), Within(6000))
	p.V[0] = 100
	return p
}

// Ties returns a problem in which targets often fall halfway between two
// integers, and gains often equal the cost of a nonzero entry.
func Ties(r *rand.Rand, rows, rank int) *factor.Problem {
	p := Uniform(rows, rank, 0, Within(3), Within(3))
	p.Y = Samples(r, rows, 5)
	for j := range rank {
		p.V[j*rank+j] = 2
		p.ColumnsU[j].Nonzero, p.ColumnsU[j].Magnitude = int32(2*r.IntN(4)), int32(2*r.IntN(2))
		p.ColumnsV[j].Nonzero, p.ColumnsV[j].Magnitude = int32(r.IntN(3)), int32(r.IntN(2))
	}
	return p
}
