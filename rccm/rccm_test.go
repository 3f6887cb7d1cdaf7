package rccm_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/rccm"
)

type instance interface{ Problem() (rccm.Problem, error) }

func solve(t *testing.T, in instance, stop rccm.Stop) (rccm.Problem, rccm.Result) {
	t.Helper()
	p, err := in.Problem()
	if err != nil {
		t.Fatal(err)
	}
	r, err := rccm.Minimize(t.Context(), p, stop)
	if err != nil {
		t.Fatal(err)
	}
	return p, r
}

func random(rng *rand.Rand, rows, columns int, scale float64) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	m.Apply(func(int, int, float64) float64 { return scale * rng.NormFloat64() }, m)
	return m
}

func randomInstances(rng *rand.Rand) []instance {
	m, n := 2+rng.IntN(20), 2+rng.IntN(20)
	return []instance{
		rccm.QMF{
			Y: random(rng, m, n, 30), Rank: 1 + rng.IntN(min(m, n)),
			Min: -rng.IntN(9), Max: 1 + rng.IntN(9), MU: 30 * rng.Float64(), MV: 30 * rng.Float64(),
		},
		rccm.SparseLeastSquares{A: random(rng, m, n, 1), B: random(rng, m, 1, 5).ColView(0), Lambda: rng.Float64(), M: 5 * rng.Float64()},
	}
}

func TestLemma1(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var moves [2]int
	for range 100 {
		for kind, in := range randomInstances(rng) {
			p, r := solve(t, in, rccm.Stop{Iterations: 30})
			least := min(p.Blocks[0].M, p.Blocks[len(p.Blocks)-1].M)
			for k, now := range r.Trace[1:] {
				before := r.Trace[k].Objective
				if bound := before - least/2*now.StepLength*now.StepLength; now.Objective > bound+1e-11*r.Trace[0].Objective {
					t.Fatalf("%T, iteration %d: F is %g, above the bound %g", in, k+1, now.Objective, bound)
				}
				if now.StepLength > 0 {
					moves[kind]++
				}
			}
		}
	}
	if min(moves[0], moves[1]) < 200 {
		t.Errorf("only %v iterations moved", moves)
	}
}

// No change of one variable may beat a block's step.
func TestStepsAreMinimisers(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 40 {
		for _, in := range randomInstances(rng) {
			p, r := solve(t, in, rccm.Stop{Iterations: 1})
			from := 0
			for _, b := range p.Blocks {
				x := slices.Clone(r.X)
				b.Step(x[from:from+b.Size], r.X, b.M)
				i := from + rng.IntN(b.Size)
				cost := func(value float64) float64 {
					x[i] = value
					return p.Objective(x) + b.M/2*(value-r.X[i])*(value-r.X[i])
				}
				best := x[i]
				for _, other := range []float64{0, best - 1, best + 1, best - 0.01, best + 0.01} {
					if cost(other) < cost(best)*(1-1e-12) {
						t.Fatalf("%T: variable %d is better at %g than at %g", in, i, other, best)
					}
				}
				from += b.Size
			}
		}
	}
}

func integers(m *mat.Dense) (entries []int16) {
	for _, x := range m.RawMatrix().Data {
		entries = append(entries, int16(x))
	}
	return entries
}

func TestQMFAgreesWithTheIntegerSolver(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for i := range 30 {
		y := random(rng, 10+rng.IntN(60), factor.Width, float64(1+rng.IntN(60)))
		y.Apply(func(_, _ int, x float64) float64 { return math.Round(x) }, y)
		q := rccm.QMF{Y: y, Rank: 1 + rng.IntN(10), Min: -1 - rng.IntN(16), Max: 15, MU: float64(i % 3 * 20), MV: float64(i % 4 * 9)}
		p, r := solve(t, q, rccm.Stop{Iterations: 10})
		startU, startV := q.Factors(p.Start)
		u, v := q.Factors(r.X)

		rules := slices.Repeat([]factor.Column{{Min: int16(q.Min), Max: int16(q.Max)}}, q.Rank)
		for _, backend := range []factor.Backend{factor.Reference{}, cpu.New(1)} {
			exact := &factor.Problem{
				Y: integers(y), U: integers(startU), V: integers(startV), ColumnsU: rules, ColumnsV: rules,
				MU: int32(q.MU), MV: int32(q.MV), Iterations: 10,
			}
			if err := backend.Solve(t.Context(), []*factor.Problem{exact}); err != nil {
				t.Fatal(err)
			}
			if !slices.Equal(exact.U, integers(u)) || !slices.Equal(exact.V, integers(v)) {
				t.Fatalf("case %d differs on %s", i, backend.Name())
			}
		}
	}
}

func TestSparseLeastSquaresFindsASparseSignal(t *testing.T) {
	a, want := random(rand.New(rand.NewPCG(4, 4)), 60, 80, 1), make([]float64, 80)
	want[3], want[40], want[77] = 2, -3, 1.5
	var b mat.VecDense
	b.MulVec(a, mat.NewVecDense(80, want))
	_, r := solve(t, rccm.SparseLeastSquares{A: a, B: &b, Lambda: 10, M: 1}, rccm.Stop{Iterations: 500, Tolerance: 1e-10})
	if !r.Converged || !slices.EqualFunc(r.X, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-8 }) {
		t.Errorf("after %d iterations x is %v", len(r.Trace)-1, r.X)
	}
}

// halving is ½x² from x = 8 with M = 1: each iteration halves x.
func halving() rccm.Problem {
	return rccm.Problem{
		Objective: func(x []float64) float64 { return x[0] * x[0] / 2 },
		Blocks:    []rccm.Block{{Size: 1, M: 1, Step: func(z, _ []float64, m float64) { z[0] *= m / (1 + m) }}},
		Start:     []float64{8},
	}
}

func TestStoppingAndTheTrace(t *testing.T) {
	trace := []rccm.Iterate{{32, 0}, {8, 4}, {2, 2}, {0.5, 1}}
	for stop, lines := range map[rccm.Stop]int{{0, 0}: 1, {2, 1}: 3, {100, 1}: 4} {
		p := halving()
		r, err := rccm.Minimize(t.Context(), p, stop)
		if err != nil || !slices.Equal(r.Trace, trace[:lines]) || r.Converged != (lines == 4) || p.Start[0] != 8 {
			t.Errorf("%+v: got %+v, %v", stop, r, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if r, err := rccm.Minimize(ctx, halving(), rccm.Stop{Iterations: 5}); !errors.Is(err, context.Canceled) || r.X[0] != 8 {
		t.Errorf("cancelled: got %+v, %v", r, err)
	}
}

func TestBadProblemsAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*rccm.Problem){
		"no objective":  func(p *rccm.Problem) { p.Objective = nil },
		"no blocks":     func(p *rccm.Problem) { p.Blocks = nil },
		"no step":       func(p *rccm.Problem) { p.Blocks[0].Step = nil },
		"negative M":    func(p *rccm.Problem) { p.Blocks[0].M = -1 },
		"long start":    func(p *rccm.Problem) { p.Start = []float64{1, 2} },
		"outside start": func(p *rccm.Problem) { p.Start[0] = math.Inf(1) },
		"NaN step":      func(p *rccm.Problem) { p.Blocks[0].Step = func(z, _ []float64, _ float64) { z[0] = math.NaN() } },
	} {
		p := halving()
		spoil(&p)
		if _, err := rccm.Minimize(t.Context(), p, rccm.Stop{Iterations: 1}); err == nil {
			t.Errorf("%s passed", name)
		}
	}
	y := mat.NewDense(2, 3, nil)
	for _, in := range []instance{
		rccm.QMF{}, rccm.QMF{Y: y, Rank: 3, Max: 1}, rccm.QMF{Y: y, Rank: 1},
		rccm.QMF{Y: mat.NewDense(1, 1, []float64{math.NaN()}), Rank: 1, Max: 1},
		rccm.SparseLeastSquares{}, rccm.SparseLeastSquares{A: y, B: mat.NewVecDense(3, nil)},
		rccm.SparseLeastSquares{A: y, B: mat.NewVecDense(2, nil), Lambda: -1},
	} {
		if _, err := in.Problem(); err == nil {
			t.Errorf("%+v passed", in)
		}
	}
}
