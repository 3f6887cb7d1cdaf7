package rate

import (
	"math"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/portable"
	"github.com/rqmf/rqmf/internal/raster"
	"github.com/rqmf/rqmf/internal/rate/entropy"
)

// The rate term, in 256ths of a column's squared step.
var (
	nonzeroPrice           = 10
	magnitudePrice         = 26
	changePrice            = 128 // of each entry of V that leaves its start
	proximalV              = 20
	chromaHalf, chromaFull = 0.55, 1.0
)

// stepsFor maps a quality to the steps of luma and chroma. The step halves
// every 21 points up to quality 75, and ever faster from there.
func stepsFor(quality float64, layout raster.Layout) [2]uint16 {
	high := max(quality-75, 0)
	luma := portable.Exp2(stepBits + 7.75 - float64(0.048*(quality-1)) - float64(0.0038*high*high))
	chroma := luma * chromaFull
	if layout == raster.YCbCr420 {
		chroma = luma * chromaHalf
	}
	return [2]uint16{uint16(max(luma, minStep)), uint16(max(chroma, minStep))}
}

// A planeProblem is a backend's problem together with its memory.
type planeProblem struct {
	factor.Problem
	steps              [64]int16
	v, anchor          [64 * 64]int16
	columnsU, columnsV [64]factor.Column
	changes            []entropy.Change
}

// pose starts V at the steps and U at zero. With no iterations asked for, U is
// still fitted once to the starting V.
func (p *planeProblem) pose(y, u []int16, steps [64]int16, iterations int) {
	p.steps = steps
	for k, step := range steps {
		p.anchor[k*64+k] = step
		price := func(in256ths int) int32 { return int32(int64(step) * int64(step) * int64(in256ths) >> 8) }
		reachV := step / 4
		reachU := math.MaxInt16 / (step + reachV) // so that U times V's diagonal fits 16 bits
		p.columnsU[k], p.columnsV[k] = factor.Column{Min: -reachU, Max: reachU}, factor.Column{}
		if k == 0 {
			continue // the mean is coded by prediction, so its size costs nothing
		}
		p.columnsU[k].Nonzero, p.columnsU[k].Magnitude = price(nonzeroPrice), price(magnitudePrice)
		if iterations > 0 {
			p.columnsV[k] = factor.Column{Min: -reachV, Max: reachV, Nonzero: max(price(changePrice), 1)}
		}
	}
	p.v = p.anchor
	p.Problem = factor.Problem{
		Y: y, U: u, V: p.v[:], Anchor: p.anchor[:], ColumnsU: p.columnsU[:], ColumnsV: p.columnsV[:],
		MU: 1, MV: int32(proximalV), Start: factor.StartZero, Iterations: max(iterations, 1),
	}
}

// solution returns the solved factors as the entropy coder takes them.
func (p *planeProblem) solution(across int) entropy.Plane {
	p.changes = p.changes[:0]
	for at := 0; at < len(p.v); at += 16 {
		if *(*[16]int16)(p.v[at:]) == *(*[16]int16)(p.anchor[at:]) {
			continue
		}
		for i := at; i < at+16; i++ {
			if by := p.v[i] - p.anchor[i]; by != 0 {
				p.changes = append(p.changes, entropy.Change{Row: uint8(i / 64), Column: uint8(i % 64), By: by})
			}
		}
	}
	return entropy.Plane{Across: across, U: p.U, Y: p.Y, Steps: &p.steps, Changes: p.changes}
}
