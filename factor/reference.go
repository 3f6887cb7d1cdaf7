package factor

import "context"

// Reference is the plain solver: Algorithm 2 of the paper with a rate term,
// in 64-bit arithmetic. It is slow, and defines the answer of every backend.
type Reference struct{}

// Name returns "reference".
func (Reference) Name() string { return "reference" }

// Gram implements [Backend].
func (Reference) Gram(ctx context.Context, batch []*Gram) error {
	for _, g := range batch {
		if err := g.Validate(); err != nil {
			return err
		}
		y := matrix{g.Y, Width}
		copy(g.Product[:], transposeTimes(y, y))
	}
	return ctx.Err()
}

// Solve implements [Backend].
func (Reference) Solve(ctx context.Context, batch []*Problem) error {
	for _, p := range batch {
		if err := p.Validate(); err != nil {
			return err
		}
	}
	for _, p := range batch {
		if err := ctx.Err(); err != nil {
			return err
		}
		solve(p)
	}
	return nil
}

func solve(p *Problem) {
	y, u, v := matrix{p.Y, Width}, matrix{p.U, p.Rank()}, matrix{p.V, p.Rank()}
	startU(p)
	for p.Changes = 0; p.Changes < p.Iterations && p.Fits(); p.Changes++ {
		a, c := times(y, v), transposeTimes(v, v)
		changedU := updateColumns(u, nil, a, c, int64(p.MU), p.ColumnsU)

		b, c := transposeTimes(y, u), transposeTimes(u, u)
		changedV := updateColumns(v, p.Anchor, b, c, int64(p.MV), p.ColumnsV)

		if !changedU && !changedV {
			return
		}
	}
}

func startU(p *Problem) {
	switch d := p.Rank(); p.Start {
	case StartGiven:
	case StartZero:
		clear(p.U)
	case StartProjected:
		for i, sum := range times(matrix{p.Y, Width}, matrix{p.Projection.P, d}) {
			shift := p.Projection.Shift[i%d]
			p.U[i] = int16(p.ColumnsU[i%d].clamp((sum + 1<<shift>>1) >> shift))
		}
	}
}

// updateColumns minimises F + M/2·‖change‖² over each column of x in turn.
// For U, a is YV and c is VᵀV; for V, a is YᵀU and c is UᵀU.
func updateColumns(x matrix, anchor []int16, a, c []int64, m int64, rules []Column) (changed bool) {
	d := x.cols
	for j, rule := range rules {
		curvature := m + c[j*d+j]
		if curvature == 0 {
			continue
		}
		for r := range x.rows() {
			i := r*d + j
			target := m*x.at(r, j) + a[i]
			for s := range d {
				if s != j {
					target -= c[s*d+j] * x.at(r, s)
				}
			}
			var origin int64
			if anchor != nil {
				origin = int64(anchor[i])
			}
			best := int16(origin + rule.minimise(target-curvature*origin, curvature))
			changed = changed || best != x.entries[i]
			x.entries[i] = best
		}
	}
	return changed
}

// minimise returns the x within the bounds with the least
// curvature/2·x² − target·x + rate(x): shrink, round, clamp, and compare with
// zero. Ties go away from zero.
func (c Column) minimise(target, curvature int64) int64 {
	pull := max(abs(target)-int64(c.Magnitude), 0)
	x := (2*pull + curvature) / (2 * curvature)
	if target < 0 {
		x = -x
	}
	x = c.clamp(x)
	if 2*pull*abs(x)-curvature*x*x < 2*int64(c.Nonzero) {
		return 0
	}
	return x
}
