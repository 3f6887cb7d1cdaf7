package cosine

import (
	"math"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// Prices are the rate term, in 256ths of a column's squared step.
type Prices struct {
	// These are of the entries of U. A rise is for each diagonal.
	Nonzero, NonzeroRise     int
	Magnitude, MagnitudeRise int
	// Change is the price of each entry of V that leaves its start.
	Change int
}

// The proximal weights. U's is 2⁻¹⁴ of the least curvature, as any more would
// hold large means back from their first move away from zero.
const (
	proximalShiftU = 14
	proximalV      = 20
)

// A planeProblem is a backend's problem together with its memory.
type planeProblem struct {
	factor.Problem
	steps              [64]int16
	v, anchor          [64 * 64]int16
	columnsU, columnsV [64]factor.Column
	changes            []Change
	ends               []uint8
}

// pose starts V at the steps and U at zero. With no iterations asked for, it
// poses the start itself: Y rounded to the nearest steps, with V fixed.
func (p *planeProblem) pose(y, u []int16, steps [64]int16, prices Prices, iterations int) {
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
		p.columnsU[k].Nonzero = price(prices.Nonzero + prices.NonzeroRise*diagonal)
		p.columnsU[k].Magnitude = price(prices.Magnitude + prices.MagnitudeRise*diagonal)
		p.columnsV[k] = factor.Column{Min: -reachV, Max: reachV, Nonzero: price(prices.Change)}
	}
	p.v = p.anchor
	p.Problem = factor.Problem{
		Y: y, U: u, V: p.v[:], Anchor: p.anchor[:], ColumnsU: p.columnsU[:], ColumnsV: p.columnsV[:],
		MU: int32(steps[0]) * int32(steps[0]) >> proximalShiftU, MV: proximalV,
		Start: factor.StartZero, Iterations: max(iterations, 1),
	}
}
