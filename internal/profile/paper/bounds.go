package paper

import (
	"context"
	"math"
	"slices"

	"github.com/rqmf/rqmf/factor"
)

// bounds is the paper's [α, β].
type bounds struct{ min, max int16 }

func (b bounds) count() int { return int(b.max-b.min) + 1 }

// boundsOf returns the narrowest bounds that hold zero and both factors.
func boundsOf(u, v []int16) bounds {
	return bounds{min(slices.Min(u), slices.Min(v), 0), max(slices.Max(u), slices.Max(v), 0)}
}

// ladder holds the bounds that an adaptive search tries.
var ladder = [...]bounds{
	{-1, 0}, {-1, 1}, {-2, 1}, {-3, 2}, {-4, 3}, {-6, 5}, {-8, 7}, {-12, 11},
	{-16, 15}, {-24, 23}, {-32, 31}, {-48, 47}, {-64, 63}, {-96, 95}, {-128, 127},
}

// solveAdaptively minimises ½‖Y − UVᵀ‖² + λ·log₂(β − α + 1) for each plane. It
// solves on each step of the ladder and charges for the values really in use. A
// plane leaves the ladder once its factors touch neither bound.
func (e *encoder) solveAdaptively(ctx context.Context, planes []*plane) error {
	type candidate struct {
		cost float64
		u, v []int16
	}
	best := make(map[*plane]*candidate, len(planes))
	for _, p := range planes {
		best[p] = &candidate{cost: math.Inf(1)}
	}
	open := slices.Clone(planes)
	for step := 0; step < len(ladder) && len(open) > 0; step++ {
		b := ladder[step]
		if err := e.solve(ctx, open, b); err != nil {
			return err
		}
		open = slices.DeleteFunc(open, func(p *plane) bool {
			used := boundsOf(p.problem.U, p.problem.V)
			rate := float64(log2(uint32(used.count()))) / (1 << logBits)
			cost := float64(SquaredError(&p.problem)) + float64(e.Lambda*(2*rate))
			if c := best[p]; step == 0 || cost < c.cost {
				*c = candidate{cost, append(c.u[:0], p.problem.U...), append(c.v[:0], p.problem.V...)}
			}
			return used.min > b.min && used.max < b.max
		})
	}
	for _, p := range planes {
		copy(p.problem.U, best[p].u)
		copy(p.problem.V, best[p].v)
	}
	return nil
}

// SquaredError returns ‖Y − UVᵀ‖² for factors that fit in a byte.
func SquaredError(p *factor.Problem) int64 {
	d := p.Rank()
	columnsV := transposeV(nil, p.V)
	var total int64
	for r := range p.Rows() {
		var sums [factor.Width]int32
		for j, u := range p.U[r*d:][:d] {
			if u != 0 {
				for k, v := range &columnsV[j] {
					sums[k] += int32(u) * int32(v)
				}
			}
		}
		for k, y := range p.Y[r*factor.Width:][:factor.Width] {
			miss := int64(y) - int64(sums[k])
			total += miss * miss
		}
	}
	return total
}
