// Package rccm implements regularized cyclic coordinate minimization, a method
// for problems of the form
//
//	minimize F(x) = f(x) + g₁(x₁) + … + g_N(x_N)
//
// where x₁ … x_N are blocks of x, f is twice differentiable, and neither f nor
// any gᵢ need be convex. One iteration replaces each block in turn by a z with the least
//
//	f(x with z in place of xᵢ) + gᵢ(z) + Mᵢ/2·‖z − xᵢ‖²
//
// so it lowers F by at least min Mᵢ/2 times its squared step, and needs no Lipschitz
// constant. This is Algorithm 1 of Lupu, Samoila, Florea and Necoara, "Regularized
// coordinate minimization for nonconvex composite optimization with application to
// quantized image compression".
//
// [QMF] and [SparseLeastSquares] are worked instances. The package is in floating
// point; images go through the integer solver of package factor.
package rccm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Problem is an objective, its blocks and a point to start from.
type Problem struct {
	// Objective returns F(x), which is +Inf outside the domain. It must not change x.
	Objective func(x []float64) float64
	// Blocks cut x into consecutive runs, and are updated in this order.
	Blocks []Block
	// Start must have a finite objective.
	Start []float64
}

// A Block is a run of variables that are updated together.
type Block struct {
	Size int
	// M weighs the proximal term. With zero, F does not rise but may stall.
	M float64
	// Step sets z to a minimiser of F + m/2·‖z − xᵢ‖² over this block, with the
	// rest of x fixed. On entry z is a copy of xᵢ. It must not change x.
	Step func(z, x []float64, m float64)
}

// Stop says when a run ends: after Iterations, or sooner if it has converged.
type Stop struct {
	Iterations int
	// Tolerance is the step length at or under which a run has converged.
	// Zero asks for an iteration that changes nothing.
	Tolerance float64
}

// A Result is the last point of a run, and the way there.
type Result struct {
	X []float64
	// Trace[0] describes the start, and Trace[k] the point after k iterations.
	Trace     []Iterate
	Converged bool
}

// An Iterate is one line of a trace.
type Iterate struct {
	Objective  float64
	StepLength float64 // from the point before
}

// Minimize runs the method. If ctx ends, it returns the last whole iteration's
// result along with the context's error.
func Minimize(ctx context.Context, p Problem, stop Stop) (Result, error) {
	if err := p.validate(); err != nil {
		return Result{}, err
	}
	if stop.Iterations < 0 || !(stop.Tolerance >= 0) {
		return Result{}, errors.New("rccm: the iterations and the tolerance must be 0 or more")
	}
	r := Result{X: slices.Clone(p.Start), Trace: []Iterate{{Objective: p.Objective(p.Start)}}}
	if f := r.Trace[0].Objective; !finite(f) {
		return Result{}, fmt.Errorf("rccm: the objective at the start is %g", f)
	}
	next := slices.Clone(p.Start)
	for k := 1; k <= stop.Iterations && !r.Converged; k++ {
		if err := ctx.Err(); err != nil {
			return r, err
		}
		length := p.iterate(r.X, next)
		f := p.Objective(r.X)
		if !finite(f) {
			return Result{}, fmt.Errorf("rccm: the objective after iteration %d is %g", k, f)
		}
		r.Trace, r.Converged = append(r.Trace, Iterate{f, length}), length <= stop.Tolerance
	}
	return r, nil
}

// iterate updates every block of x, and returns the length of the whole step.
// Before and after, next equals x.
func (p Problem) iterate(x, next []float64) (length float64) {
	from := 0
	for _, b := range p.Blocks {
		to := from + b.Size
		z := next[from:to:to]
		b.Step(z, x, b.M)
		length = math.Hypot(length, floats.Distance(z, x[from:to], 2))
		copy(x[from:to], z)
		from = to
	}
	return length
}

func (p Problem) validate() error {
	if p.Objective == nil || len(p.Blocks) == 0 {
		return errors.New("rccm: a problem needs an objective and at least one block")
	}
	total := 0
	for i, b := range p.Blocks {
		if b.Size < 1 || b.Size > len(p.Start) || b.Step == nil || !isWeight(b.M) {
			return fmt.Errorf("rccm: block %d needs a size of 1 to %d, a step, and a finite M of 0 or more", i, len(p.Start))
		}
		total += b.Size
	}
	if total != len(p.Start) {
		return fmt.Errorf("rccm: the blocks hold %d variables, and the start %d", total, len(p.Start))
	}
	return nil
}

func finite(x float64) bool   { return !math.IsNaN(x) && !math.IsInf(x, 0) }
func isWeight(x float64) bool { return finite(x) && x >= 0 }
