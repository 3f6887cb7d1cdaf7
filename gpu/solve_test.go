//go:build cuda

package gpu

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

type batch = []*factor.Problem

func open(t *testing.T, ordinals ...int) *Backend {
	t.Helper()
	var each []*Backend
	for _, ordinal := range ordinals {
		b, err := Open(ordinal)
		if err != nil {
			t.Fatal(err)
		}
		each = append(each, b)
	}
	b := Join(each...)
	t.Cleanup(func() {
		if err := b.Close(); err != nil {
			t.Error(err)
		}
	})
	return b
}

func clone(in batch) (out batch) {
	for _, p := range in {
		out = append(out, problems.Clone(p))
	}
	return out
}

// solved returns the CPU's results, which its own tests hold to the reference.
func solved(t *testing.T, in batch) batch {
	t.Helper()
	out := clone(in)
	if err := cpu.New(1).Solve(t.Context(), out); err != nil {
		t.Error(err)
	}
	return out
}

func checkSolve(t *testing.T, b *Backend, got batch) {
	t.Helper()
	want := solved(t, got)
	if err := b.Solve(t.Context(), got); err != nil {
		t.Error(err)
		return
	}
	for i, p := range got {
		if !reflect.DeepEqual(p, want[i]) {
			t.Errorf("problem %d (m = %d, d = %d) differs from the CPU's", i, p.Rows(), p.Rank())
			return
		}
	}
}

// bulky returns problems that take about 1 MB of a track each, but little time.
func bulky(seed uint64, n int) (b batch) {
	r := problems.Seeded(seed)
	for range n {
		p := problems.Random(r, 8000, 1)
		p.Iterations = 1
		b = append(b, p)
	}
	return b
}

func TestParity(t *testing.T) {
	b := open(t, 0)
	for _, c := range parity.Cases() {
		t.Run(c.Name, func(t *testing.T) {
			if err := c.Run(t.Context(), b); err != nil {
				t.Error(err)
			}
		})
	}
}

// bytesProblem has dense, random factors within the given bounds and any Y of bytes.
func bytesProblem(seed uint64, rows, rank int, u, v factor.Column) *factor.Problem {
	r := problems.Seeded(seed)
	p := problems.Uniform(rows, rank, 0, u, v)
	p.Y, p.Iterations, p.MU, p.MV = problems.Samples(r, rows, 127), 2, r.Int32N(100), r.Int32N(100)
	for i := range p.V {
		p.V[i] = [...]int16{v.Min, v.Max, v.Max, 1}[r.IntN(4)]
	}
	problems.SetStart(r, p, factor.Start(r.IntN(3)))
	return p
}

func TestEdgesOfPacking(t *testing.T) {
	byteU := factor.Column{Min: -128, Max: 127}
	var all batch
	for i, rank := range []int{1, 3, 15, 16, 17, 33, 49, 64} {
		rows := []int{1, 15, 17, 127, 128, 129, 257, 33}[i]
		all = append(all, bytesProblem(uint64(i), rows, rank, byteU, problems.Within(packedPeak)))
	}
	for _, peak := range []int16{packedPeak, packedPeak + 1} {
		largest := bytesProblem(1, 20, 3, byteU, problems.Within(peak))
		largest.V = slices.Repeat([]int16{-peak}, len(largest.V))
		anchored := bytesProblem(2, 20, 3, byteU, problems.Within(1))
		anchored.Anchor, anchored.V = slices.Repeat([]int16{peak - 1}, len(largest.V)), slices.Repeat([]int16{peak}, len(largest.V))
		for _, p := range (batch{largest, anchored}) {
			if factorsPack(p) != (peak == packedPeak) {
				t.Errorf("a V that reaches %d packs: %v", peak, factorsPack(p))
			}
		}
		all = append(all, largest, anchored)
	}
	for _, last := range []int16{-129, 128} {
		p := bytesProblem(3, 2*tileRows+1, 4, byteU, problems.Within(5))
		p.Y[len(p.Y)-1] = last
		all = append(all, p)
	}
	over := problems.Uniform(5, 1, 127, problems.Within(128), problems.Within(1))
	over.V[0], over.Start, over.U = 1, factor.StartGiven, slices.Repeat([]int16{128}, 5)
	checkSolve(t, open(t, 0), append(all, over))
}

func TestDenseTermsFillManyPanels(t *testing.T) {
	checkSolve(t, open(t, 0), batch{bytesProblem(1, 140, 64, problems.Within(200), problems.Within(30))})
}

func TestLongRunsEndOnTheDevice(t *testing.T) {
	r := problems.Seeded(2)
	var all batch
	for _, iterations := range []int{math.MaxInt, 0, iterationsPerRound, iterationsPerRound + 1, 1} {
		p := bytesProblem(4, 150, 6, problems.Within(100), problems.Within(20))
		p.Y, p.Iterations = problems.Samples(r, 150, 2000), iterations
		all = append(all, p)
	}
	checkSolve(t, open(t, 0), all)
	if all[0].Changes <= iterationsPerRound {
		t.Errorf("the longest run took %d iterations, so a second round was not tested", all[0].Changes)
	}
}

func TestTallestProblemAmongSmallOnes(t *testing.T) {
	r := problems.Seeded(3)
	tallest := problems.Widest(factor.MaxRows, math.MaxInt16)
	tallest.Iterations = 1
	checkSolve(t, open(t, 0), batch{problems.Paper(r, 9, 3), tallest, problems.Rate(r, 2, 50)})
}

func TestAFullChunkHoldsAnyProblem(t *testing.T) {
	p := problems.Uniform(factor.MaxRows, width, 0, problems.Within(1), problems.Within(1))
	p.Anchor, p.Start = slices.Clone(p.V), factor.StartProjected
	if need := solveFootprint(p).total(); need > solverChunkBytes {
		t.Errorf("the largest problem needs %d bytes, and a chunk has %d", need, solverChunkBytes)
	}
}

func TestGramOfManyBlocks(t *testing.T) {
	r := problems.Seeded(4)
	var got, want []*factor.Gram
	for _, y := range [][]int16{
		problems.Samples(r, gramRows+tileRows+1, 127), problems.Samples(r, gramRows+3, 30000),
		slices.Repeat([]int16{-128}, 2*gramRows*width),
	} {
		got, want = append(got, &factor.Gram{Y: y}), append(want, &factor.Gram{Y: y})
	}
	if err := errors.Join(open(t, 0).Gram(t.Context(), got), cpu.New(1).Gram(t.Context(), want)); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(got, want) {
		t.Error("YᵀY differs from the CPU's")
	}
}

func TestLaunchesDoNotGrowWithTheBatch(t *testing.T) {
	b, r := open(t, 0), problems.Seeded(5)
	launches := func(n int) int64 {
		var all batch
		for i := range n {
			all = append(all, problems.Paper(r, 1+i%9, 2))
			all[i].Iterations = 3
		}
		before := b.cards[0].launches.Load()
		checkSolve(t, b, all)
		return b.cards[0].launches.Load() - before
	}
	if one, many := launches(1), launches(800); one != 7 || many != 7 {
		t.Errorf("three iterations took %d launches for one problem and %d for 800, want 7", one, many)
	}
}

func TestConcurrentCalls(t *testing.T) {
	b := open(t, 0)
	var calls sync.WaitGroup
	for seed := range uint64(2 * mostSolverTracks) {
		r := problems.Seeded(seed)
		calls.Go(func() {
			checkSolve(t, b, batch{problems.Random(r, 30, 5), problems.Paper(r, 20, 4), problems.Rate(r, 9, 90)})
		})
	}
	calls.Wait()
}

func TestEventsTimeCopiesAndKernels(t *testing.T) {
	b := open(t, 0)
	var clock stage.Clock
	if err := b.Solve(stage.With(t.Context(), &clock), bulky(1, 1)); err != nil {
		t.Fatal(err)
	}
	if clock.Total(stage.Transfer) <= 0 || b.KernelTime() <= 0 {
		t.Errorf("copies took %v and kernels %v", clock.Total(stage.Transfer), b.KernelTime())
	}
}

func TestCancelledAndClosed(t *testing.T) {
	b := open(t, 0)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := b.Solve(ctx, bulky(1, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call returned %v", err)
	}
	checkSolve(t, b, bulky(1, 1))
	if err := b.Close(); err != nil {
		t.Fatal(err)
	}
	wantError(t, b.Solve(t.Context(), bulky(1, 1)), "closed")
}
