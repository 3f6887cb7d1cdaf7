package cpu

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/base/simd"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

func TestParity(t *testing.T) {
	for _, c := range parity.Cases() {
		t.Run(c.Name, func(t *testing.T) {
			twins.Each(func() {
				if err := c.Run(t.Context(), New(3)); err != nil {
					t.Error(err)
				}
			})
		})
	}
}

// The matrices end at a fence, which no kernel may touch.
func TestKernelsMatchTheirTwins(t *testing.T) {
	solving := func(draw func(r twins.Round, rows int) *factor.Problem) twins.Scenario {
		return func(r twins.Round) any {
			p := draw(r, []int{1, 63, 64, 129}[r.Number%4])
			p.Iterations, p.Y, p.U, p.V = 2, twins.Fenced(r, p.Y), twins.Fenced(r, p.U), twins.Fenced(r, p.V)
			return []any{New(1).Solve(t.Context(), []*factor.Problem{p}), p.U, p.V, gramOf(t, New(1), p.Y)}
		}
	}
	rate := solving(func(r twins.Round, rows int) *factor.Problem { return problems.Rate(r.Rand, rows, 20) })
	paper := solving(func(r twins.Round, rows int) *factor.Problem {
		return problems.Paper(r.Rand, rows, []int{5, 16, 30, 48}[r.Number/4])
	})
	twins.Check(t, "vector/sparse.cc", 8, rate)
	twins.Check(t, "vector/tiles.cc", 16, paper)
	twins.Check(t, "vector/products.cc", 8, rate, paper)
}

func solved(t testing.TB, backend factor.Backend, p *factor.Problem) *factor.Problem {
	t.Helper()
	q := problems.Clone(p)
	if err := backend.Solve(t.Context(), []*factor.Problem{q}); err != nil {
		t.Error(err)
	}
	return q
}

func same(a, b *factor.Problem) bool {
	return a.Changes == b.Changes && slices.Equal(a.U, b.U) && slices.Equal(a.V, b.V)
}

// FuzzSolve holds the kernels and their twins to the reference on the problem that a seed draws.
func FuzzSolve(f *testing.F) {
	for seed := range uint64(200) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		r := problems.Seeded(seed)
		var p *factor.Problem
		switch rows := 1 + r.IntN(1<<r.IntN(12)); seed % 8 {
		case 0:
			p = problems.Diagonal(r, min(rows, 100))
		case 1:
			p = problems.Ties(r, rows, 1+r.IntN(16))
		default:
			p = problems.Random(r, rows, 1+r.IntN(1<<r.IntN(7)))
		}
		want := solved(t, factor.Reference{}, p)
		twins.Each(func() {
			if !same(solved(t, New(1), p), want) {
				t.Errorf("the factors differ from the reference's at m = %d, d = %d, with kernels %v", p.Rows(), p.Rank(), simd.On)
			}
		})
	})
}

func TestWorkersDoNotMatter(t *testing.T) {
	r := problems.Seeded(2)
	const rows = 5*rowsPerWorker + 77
	rate := problems.Rate(r, rows, 100)
	rate.Iterations = 3
	for _, p := range []*factor.Problem{rate, problems.Paper(r, rows, 9), problems.Random(r, rows, 16)} {
		want, wantGram := solved(t, New(1), p), gramOf(t, New(1), p.Y)
		for _, workers := range []int{0, 2, 3, 64} {
			if !same(solved(t, New(workers), p), want) {
				t.Errorf("d = %d: %d workers give other factors than one", p.Rank(), workers)
			}
			if *gramOf(t, New(workers), p.Y) != *wantGram {
				t.Errorf("d = %d: %d workers give another Gram matrix than one", p.Rank(), workers)
			}
		}
	}
}

func gramOf(t *testing.T, backend factor.Backend, y []int16) *[width * width]int64 {
	t.Helper()
	g := &factor.Gram{Y: y}
	if err := backend.Gram(t.Context(), []*factor.Gram{g}); err != nil {
		t.Fatal(err)
	}
	return &g.Product
}

// Flat planes make every product as large as the peak allows.
func TestGramAtEachPeak(t *testing.T) {
	for _, peak := range []int16{1, 128, 2896, 2897, 23170, 23171, math.MaxInt16, math.MinInt16} {
		const rows = gramRows + 3
		want := rows * int64(peak) * int64(peak)
		for i, got := range gramOf(t, New(1), slices.Repeat([]int16{peak}, rows*width)) {
			if got != want {
				t.Fatalf("peak %d: entry %d is %d, want %d", peak, i, got, want)
			}
		}
	}
}

func TestTallestProblem(t *testing.T) {
	p := problems.Widest(factor.MaxRows, math.MinInt16)
	if !same(solved(t, New(2), p), solved(t, factor.Reference{}, p)) {
		t.Error("the factors differ from the reference's")
	}
}

func TestConcurrentCalls(t *testing.T) {
	backend := New(2)
	var group sync.WaitGroup
	for seed := range uint64(8) {
		group.Go(func() {
			p := problems.Paper(problems.Seeded(seed), 100, 3+int(seed))
			want := solved(t, factor.Reference{}, p)
			for range 20 {
				if !same(solved(t, backend, p), want) {
					t.Errorf("seed %d: the factors differ from the reference's", seed)
				}
			}
		})
	}
	group.Wait()
}

func TestCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, workers := range []int{1, 4} {
		p := problems.Paper(problems.Seeded(3), 10, 2)
		if err := New(workers).Solve(ctx, []*factor.Problem{p}); !errors.Is(err, context.Canceled) {
			t.Errorf("Solve with %d workers returned %v", workers, err)
		}
		if err := New(workers).Gram(ctx, []*factor.Gram{{Y: p.Y}}); !errors.Is(err, context.Canceled) {
			t.Errorf("Gram with %d workers returned %v", workers, err)
		}
	}
}

func TestReciprocalIsExact(t *testing.T) {
	r := problems.Seeded(4)
	for range 100000 {
		divisor := 1 + r.Int32N(1<<r.IntN(31))
		multiple := r.Int32() / divisor * divisor
		for _, n := range []int32{multiple, max(multiple-1, 0), math.MaxInt32} {
			if got := newReciprocal(divisor).divide(n); got != n/divisor {
				t.Fatalf("%d / %d gave %d", n, divisor, got)
			}
		}
	}
}

// TestDivisionAtEveryEdge tries the targets on either side of each quotient,
// where float32 is most likely to be wrong.
func TestDivisionAtEveryEdge(t *testing.T) {
	r := problems.Seeded(10)
	y, u := make([]strip, stripsOfY), make([]strip, 1)
	for range 4000 {
		reach := 1 + r.Int64N(1<<r.IntN(14))
		curvature := 1 + r.Int64N(maxTarget/(reach+2)>>r.IntN(16))
		if r.IntN(4) == 0 { // the largest that is only rounded
			curvature = (1<<19 - 1) / (reach + 1)
		}
		rule := newRule(factor.Column{Min: int16(-reach), Max: int16(reach), Magnitude: r.Int32N(2)}, curvature)
		var targets column
		for i := range targets {
			quotient := reach - r.Int64N(reach+1)>>r.IntN(14)
			targets[i] = int32(flip(quotient*curvature-curvature/2+r.Int64N(3)-1, -r.Int64N(2)))
		}
		sweep(y, u, []column{targets}, []step{rule.step(0)}, nil, new(rowSets))
		for i, target := range targets {
			if got, want := int64(u[0][i][0]), rule.apply(int64(target)); got != want {
				t.Fatalf("%+v gives %d for %d, want %d", rule, got, target, want)
			}
		}
	}
}
