package problems

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rqmf/rqmf/factor"
)

// between returns a number from low to high.
func between(r *rand.Rand, low, high int) int { return low + r.IntN(high-low+1) }

// anyScale returns a number from 0 to high, each power of two about as often.
func anyScale(r *rand.Rand, high int) int {
	return min(int(math.Exp2(r.Float64()*math.Log2(float64(high)+2)))-1, high)
}

func sometimes(r *rand.Rand, value int) int { return value * r.IntN(2) }

// Samples returns a Y whose entries lie in [-peak-1, peak].
func Samples(r *rand.Rand, rows, peak int) []int16 {
	y := make([]int16, rows*width)
	for i := range y {
		y[i] = int16(between(r, -peak-1, peak))
	}
	return y
}

// Random returns a valid problem in which everything varies: the scales of Y,
// V, M and the rate weights, the bounds, V's density, the anchor and the start.
func Random(r *rand.Rand, rows, rank int) *factor.Problem {
	peakV := 1 + anyScale(r, 8000)
	y := Samples(r, rows, min(peakV*(1+anyScale(r, 400)), math.MaxInt16))
	for ; ; peakV = (peakV + 1) / 2 {
		p := &factor.Problem{
			Y: y, U: make([]int16, rows*rank), V: make([]int16, width*rank),
			MU: int32(sometimes(r, anyScale(r, 1<<16))), MV: int32(sometimes(r, anyScale(r, 1<<16))),
			Iterations: r.IntN(5),
		}
		drawColumns(r, p, rank, peakV)
		drawV(r, p, peakV)
		SetStart(r, p, factor.Start(r.IntN(3)))
		if p.Validate() == nil {
			return p
		}
	}
}

func drawColumns(r *rand.Rand, p *factor.Problem, rank, peakV int) {
	priced := r.IntN(2)
	draw := func(reach int) factor.Column {
		c := factor.Column{
			Min: int16(-anyScale(r, reach)), Max: int16(anyScale(r, reach)),
			Nonzero:   int32(priced * sometimes(r, anyScale(r, min(64*peakV*peakV, 1<<30-1)))),
			Magnitude: int32(priced * sometimes(r, anyScale(r, 8*peakV*peakV))),
		}
		if r.IntN(2) == 0 {
			c.Min = -c.Max
		}
		return c
	}
	for range rank {
		p.ColumnsU = append(p.ColumnsU, draw(min(1<<16/peakV, 1<<13)))
		p.ColumnsV = append(p.ColumnsV, draw(peakV))
	}
}

func drawV(r *rand.Rand, p *factor.Problem, peakV int) {
	d := p.Rank()
	oneIn := 1 + sometimes(r, anyScale(r, 64))
	if r.IntN(2) == 0 {
		for i := range p.V {
			if r.IntN(oneIn) == 0 {
				p.V[i] = int16(between(r, -peakV, peakV))
			}
		}
		p.Anchor = slices.Clone(p.V)
	}
	for i := range p.V {
		if c := p.ColumnsV[i%d]; r.IntN(oneIn) == 0 {
			p.V[i] += int16(between(r, int(c.Min), int(c.Max)))
		}
	}
}

// Diagonal returns a valid problem of full rank whose V starts diagonal, with
// entries of either sign or zero, and whose rules differ from column to column.
func Diagonal(r *rand.Rand, rows int) *factor.Problem {
	peakV := 1 + anyScale(r, 5000)
	p := &factor.Problem{
		Y: Samples(r, rows, min(peakV*(1+anyScale(r, 400)), math.MaxInt16)),
		U: make([]int16, rows*width), V: make([]int16, width*width),
		MU: int32(sometimes(r, anyScale(r, 1<<14))), MV: int32(sometimes(r, anyScale(r, 1<<16))),
		Iterations: 1 + r.IntN(3),
	}
	drawColumns(r, p, width, peakV)
	for j := range width {
		p.V[j*width+j] = int16(between(r, -peakV, peakV))
	}
	p.Anchor = slices.Clone(p.V)
	SetStart(r, p, factor.StartZero)
	return p
}

// SetStart gives p a random start of the given kind. Where the start must not
// read U, U is filled with rubbish.
func SetStart(r *rand.Rand, p *factor.Problem, start factor.Start) {
	d := p.Rank()
	p.Start, p.Projection = start, nil
	for i := range p.U {
		c := p.ColumnsU[i%d]
		if start != factor.StartGiven {
			c = factor.Column{Min: math.MinInt16, Max: math.MaxInt16}
		}
		p.U[i] = int16(between(r, int(c.Min), int(c.Max)))
	}
	if start == factor.StartProjected {
		p.Projection = &factor.Projection{P: make([]int16, width*d)}
		peak := anyScale(r, 511)
		for i := range p.Projection.P {
			p.Projection.P[i] = int16(between(r, -peak, peak))
		}
		for range d {
			p.Projection.Shift = append(p.Projection.Shift, uint8(r.IntN(31)))
		}
	}
}
