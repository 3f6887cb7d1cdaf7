package rate

import (
	"math"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/portable"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
)

// The rate term, in 256ths of a column's squared step. Entries of U cost more
// at higher frequencies, where they are rarer.
const (
	nonzeroPrice, nonzeroRise     = 6, 1 // the rise is for each diagonal
	magnitudePrice, magnitudeRise = 16, 3
	changePrice                   = 280 // of each entry of V that leaves its start
)

// The proximal weights. U's is 2⁻¹⁴ of the least curvature, as any more would
// hold large means back from their first move away from zero.
const (
	proximalShiftU = 14
	proximalV      = 20
)

// halfSizeChroma is the share of luma's step for a sample that covers four pixels.
const halfSizeChroma = 0.47

// stepsFor maps a quality to the steps of luma and chroma. The step halves
// every 21 points up to quality 75, and ever faster from there.
func stepsFor(quality float64, layout raster.Layout) [2]uint16 {
	high := max(quality-75, 0)
	luma := portable.Exp2(stepBits + 7.9 - float64(0.0468*(quality-1)) - float64(0.0046*high*high))
	chroma := luma
	if layout == raster.YCbCr420 {
		chroma *= halfSizeChroma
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
	ends               []uint8
}

// pose starts V at the steps and U at zero. With no iterations asked for, it
// poses the start itself: Y rounded to the nearest steps, with V fixed.
func (p *planeProblem) pose(y, u []int16, steps [64]int16, iterations int) {
	p.steps = steps
	for k, step := range steps {
		p.anchor[k*64+k] = step
		reachV := step / 4
		reachU := math.MaxInt16 / (step + reachV) // so that U times V's diagonal fits 16 bits
		p.columnsU[k], p.columnsV[k] = factor.Column{Min: -reachU, Max: reachU}, factor.Column{}
		// The mean is coded by prediction, so its size costs nothing.
		if k == 0 || iterations == 0 {
			continue
		}
		price := func(in256ths int) int32 { return int32(int64(step) * int64(step) * int64(in256ths) >> 8) }
		diagonal := lapped.Columns[k].Diagonal()
		p.columnsU[k].Nonzero = price(nonzeroPrice + nonzeroRise*diagonal)
		p.columnsU[k].Magnitude = price(magnitudePrice + magnitudeRise*diagonal)
		p.columnsV[k] = factor.Column{Min: -reachV, Max: reachV, Nonzero: price(changePrice)}
	}
	p.v = p.anchor
	p.Problem = factor.Problem{
		Y: y, U: u, V: p.v[:], Anchor: p.anchor[:], ColumnsU: p.columnsU[:], ColumnsV: p.columnsV[:],
		MU: int32(steps[0]) * int32(steps[0]) >> proximalShiftU, MV: proximalV,
		Start: factor.StartZero, Iterations: max(iterations, 1),
	}
}
