package parity

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

type batch = []*factor.Problem

// Cases returns the parts of the suite, for callers that report on each.
func Cases() []Case {
	return []Case{
		{"Gram matrices", grams},
		solving("paper profile", paperProfile),
		solving("rate profile", rateProfile),
		solving("random batch of mixed sizes", mixedSizes),
		solving("diagonal V", diagonals),
		solving("extreme values", func(r *rand.Rand) batch { return problems.Extremes(r, 21) }),
		solving("flat planes", flatPlanes),
		solving("fewer rows than columns", fewRows),
		solving("every start", starts),
		solving("zero curvature", zeroCurvature),
		solving("fixed columns", fixedColumns),
		solving("ties", ties),
		solving("stop when V outgrows 32 bits", func(*rand.Rand) batch { return batch{problems.Outgrowing(5)} }),
		solving("tall problems", tall),
		solving("empty batch", func(*rand.Rand) batch { return nil }),
		{"refusals", refusals},
	}
}

func grams(ctx context.Context, backend factor.Backend, r *rand.Rand) error {
	return compareGrams(ctx, backend,
		problems.Samples(r, 1, 127), problems.Samples(r, 601, 127), problems.Samples(r, 130, 5000),
		problems.Samples(r, 33, math.MaxInt16-1), problems.Saturated(r, 35),
		slices.Repeat([]int16{math.MinInt16}, 66*factor.Width),
		slices.Repeat([]int16{math.MaxInt16}, 7*factor.Width), make([]int16, 2*factor.Width))
}

func paperProfile(r *rand.Rand) batch {
	qmf := problems.Paper(r, 150, 7)
	qmf.MU, qmf.MV = 0, 0
	return batch{problems.Paper(r, 1100, 14), qmf, problems.Paper(r, 70, 30), problems.Paper(r, 129, 1)}
}

func rateProfile(r *rand.Rand) batch {
	b := batch{problems.Rate(r, 1100, 250), problems.Rate(r, 90, 12), problems.Rate(r, 65, 3000)}
	for _, step := range []int{30, 200} {
		p := problems.Rate(r, 140, step)
		p.Iterations = 4
		b = append(b, p)
	}
	return b
}

func mixedSizes(r *rand.Rand) (b batch) {
	for _, rank := range []int{1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 48, 63, 64} {
		b = append(b, problems.Random(r, 1+r.IntN(140), rank), problems.Random(r, 1+r.IntN(200), 1+r.IntN(12)))
	}
	return b
}

func diagonals(r *rand.Rand) (b batch) {
	for range 8 {
		b = append(b, problems.Diagonal(r, 1+r.IntN(70)))
	}
	return b
}

func flatPlanes(r *rand.Rand) (b batch) {
	for _, level := range []int16{0, -128, 127} {
		for _, p := range (batch{problems.Paper(r, 40, 6), problems.Rate(r, 20, 40)}) {
			p.Y = slices.Repeat([]int16{level}, len(p.Y))
			b = append(b, p)
		}
	}
	return b
}

func fewRows(r *rand.Rand) batch {
	return batch{
		problems.Paper(r, 1, 64), problems.Paper(r, 3, 14), problems.Rate(r, 1, 50),
		problems.Random(r, 1, 2), problems.Random(r, 7, 20),
	}
}

func starts(r *rand.Rand) (b batch) {
	for _, start := range []factor.Start{factor.StartGiven, factor.StartZero, factor.StartProjected} {
		for _, iterations := range []int{0, 2} {
			for _, p := range (batch{problems.Paper(r, 67, 5), problems.Rate(r, 18, 100)}) {
				problems.SetStart(r, p, start)
				p.Iterations = iterations
				b = append(b, p)
			}
		}
	}
	return b
}

// zeroCurvature has, with M at zero, a column of U whose column of V is empty
// and a column of V whose column of U is empty. Both must stay as they are.
func zeroCurvature(r *rand.Rand) batch {
	const rank = 4
	dense := problems.Paper(r, 30, rank)
	dense.ColumnsU[1].Nonzero, dense.ColumnsV[1] = 5, factor.Column{}
	dense.ColumnsU[2], dense.ColumnsV[2].Nonzero = factor.Column{}, 5
	for k := range factor.Width {
		dense.V[k*rank+1] = 0
	}
	problems.SetStart(r, dense, factor.StartGiven)

	diagonal := problems.Rate(r, 30, 100)
	diagonal.V[factor.Width+1], diagonal.Anchor[factor.Width+1] = 0, 0

	b := batch{dense, diagonal, problems.Uniform(9, 3, 100, problems.Within(5), problems.Within(5))}
	for _, p := range b {
		p.MU, p.MV = 0, 0
	}
	return b
}

func fixedColumns(r *rand.Rand) (b batch) {
	for _, every := range []int{1, 3} {
		for _, p := range (batch{problems.Paper(r, 70, 9), problems.Rate(r, 40, 80)}) {
			p.Anchor, p.Iterations = slices.Clone(p.V), 3
			fixedU, fixedV := problems.Clone(p), p
			fixedU.ColumnsU = slices.Clone(p.ColumnsU)
			fixedV.ColumnsV = slices.Clone(p.ColumnsV)
			for j := 0; j < p.Rank(); j += every {
				fixedU.ColumnsU[j], fixedV.ColumnsV[j] = factor.Column{}, factor.Column{}
			}
			b = append(b, fixedU, fixedV)
		}
	}
	return b
}

func ties(r *rand.Rand) batch {
	return batch{problems.Ties(r, 2, 3), problems.Ties(r, 4, 8), problems.Ties(r, 80, 5), problems.Ties(r, 6, 64)}
}

// tall has enough rows that a backend may share one problem among its workers,
// and that YᵀU and UᵀU need far more than 32 bits.
func tall(r *rand.Rand) batch {
	paper := problems.Paper(r, 4500, 3)
	paper.Iterations = 3
	return batch{paper, problems.Widest(9000, math.MinInt16)}
}

func refusals(ctx context.Context, backend factor.Backend, r *rand.Rand) error {
	short := problems.Paper(r, 4, 2)
	short.U = short.U[1:]
	if backend.Solve(ctx, batch{problems.Paper(r, 4, 2), short}) == nil {
		return errors.New("a problem with a short U was accepted")
	}
	if backend.Gram(ctx, []*factor.Gram{{Y: make([]int16, factor.Width+1)}}) == nil {
		return errors.New("a Y with a partial row was accepted")
	}
	return nil
}
