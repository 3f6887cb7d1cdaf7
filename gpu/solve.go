//go:build cuda

package gpu

import (
	"context"
	"math"
	"slices"

	"github.com/rqmf/rqmf/factor"
)

// The device decides when each problem stops. The host only looks, after this
// many iterations, whether any is still running.
const iterationsPerRound = 16

// Solve implements [factor.Backend]. If a GPU fails, the error is a [*Fault].
func (b *Backend) Solve(ctx context.Context, batch []*factor.Problem) error {
	return run(ctx, b, batch, solveFootprint, solveChunk)
}

// solveFootprint counts what addProblem takes.
func solveFootprint(p *factor.Problem) footprint {
	f, d := itemFootprint(p.Y, tileRows), p.Rank()
	f.add(scratch, d*stepBytes)
	f.add(scratch, d*(width+d)*termBytes)
	f.add(scratch, sizeOf[int64](d*(width+d)))
	f.add(regionOfU(p), sizeOf[int16](len(p.U)))
	f.add(both, sizeOf[int16](len(p.V)))
	f.add(input, sizeOf[int16](len(p.Anchor)))
	f.add(input, sizeOf[rule](d))
	f.add(input, sizeOf[rule](d))
	if p.Start == factor.StartProjected {
		f.add(input, sizeOf[int16](width*d))
		f.add(input, d)
	}
	return f
}

func regionOfU(p *factor.Problem) region {
	if p.Start == factor.StartGiven {
		return both
	}
	return output
}

func (c *chunk) addProblem(i int, p *factor.Problem) {
	q, d := &c.problems[i], p.Rank()
	q.rank, q.mu, q.mv, q.start = integer(d), integer(p.MU), integer(p.MV), starts[p.Start]
	q.iterations = integer(min(p.Iterations, math.MaxInt32))
	q.running = min(q.iterations, 1)

	q.steps, q.sums = c.scratch(d*stepBytes), c.scratch(sizeOf[int64](d*(width+d)))
	q.weights = c.scratch(d * (width + d) * termBytes) // more than packed columns need
	var u []int16
	if u, q.u = take[int16](c, regionOfU(p), len(p.U)); p.Start == factor.StartGiven {
		copy(u, p.U)
	}
	q.v = put(c, both, p.V)
	if p.Anchor != nil {
		q.anchor = put(c, input, p.Anchor)
	}
	q.rules_u, q.rules_v = c.addRules(p.ColumnsU), c.addRules(p.ColumnsV)
	if p.Start == factor.StartProjected {
		var columns []int16
		columns, q.projection = take[int16](c, input, width*d)
		for j := range d {
			for k := range width {
				columns[j*width+k] = p.Projection.P[k*d+j]
			}
		}
		q.shifts = put(c, input, p.Projection.Shift)
	}
	c.addY(i, p.Y, factorsPack(p), tileRows)
}

func (c *chunk) addRules(columns []factor.Column) offset {
	rules, at := take[rule](c, input, len(columns))
	for j, column := range columns {
		rules[j] = rule{
			min: integer(column.Min), max: integer(column.Max),
			nonzero: integer(column.Nonzero), magnitude: integer(column.Magnitude),
		}
	}
	return at
}

// factorsPack reports whether the bounds keep U and V small enough for the packed kernel.
func factorsPack(p *factor.Problem) bool {
	small := func(anchor int16, v factor.Column) bool {
		return int(anchor)+int(v.Min) >= -packedPeak && int(anchor)+int(v.Max) <= packedPeak
	}
	for j, u := range p.ColumnsU {
		if u.Min < math.MinInt8 || u.Max > math.MaxInt8 || !small(0, p.ColumnsV[j]) {
			return false
		}
	}
	for i, anchor := range p.Anchor {
		if !small(anchor, p.ColumnsV[i%p.Rank()]) {
			return false
		}
	}
	return true
}

// solveChunk writes to the problems only once it has all their results.
func solveChunk(ctx context.Context, c *chunk, batch []*factor.Problem) error {
	iterations := 1 // the first update of U also forms its start
	for i, p := range batch {
		c.addProblem(i, p)
		iterations = max(iterations, p.Iterations)
	}
	c.finish()
	c.launchOnProblems(beginRun)
	for done, first := 0, offset(1); ; {
		for range min(iterations-done, iterationsPerRound) {
			c.launchOnTiles(updateU, first)
			c.launchOnProblems(updateV)
			done, first = done+1, 0
		}
		if _, err := c.run(ctx, 0, c.used[both].end); err != nil {
			return err
		}
		if done == iterations || !slices.ContainsFunc(c.problems, isRunning) {
			break
		}
	}
	for i, p := range batch {
		q := &c.problems[i]
		copy(p.U, view[int16](c, q.u, len(p.U)))
		copy(p.V, view[int16](c, q.v, len(p.V)))
		p.Changes = int(q.changes)
	}
	return nil
}
