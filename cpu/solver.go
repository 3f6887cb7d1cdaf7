package cpu

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A solver is the state of one problem. Its memory is reused for the next.
type solver struct {
	*factor.Problem
	m, d    int
	workers []*worker

	u      []int16 // U: the problem's own, or spareU
	spareU []int16 // has room for addRows to read past the last row
	// learning is false if there is no update of V, and so no use for YᵀU and UᵀU.
	learning bool
	// fresh is true until the first pass has filled u and the products.
	fresh bool

	stateV
	tiling
	diagonal diagonalPlan
}

var solvers = sync.Pool{New: func() any { return new(solver) }}

// solve is Algorithm 2, as in [factor.Reference].
func solve(ctx context.Context, p *factor.Problem, workers int) error {
	if err := p.Validate(); err != nil {
		return err
	}
	s := solvers.Get().(*solver)
	s.begin(p, workers)
	defer s.end()

	if p.Iterations == 0 {
		s.startOnly()
	}
	fits, alwaysFits := true, p.Iterations > 2 && s.widestVFits()
	for p.Changes = 0; p.Changes < p.Iterations && fits; p.Changes++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		changedU := s.updateU()
		changedV := s.learning && s.updateV(&s.workers[0].products)
		if !changedU && !changedV {
			break
		}
		fits = alwaysFits || !changedV || p.Changes+1 == p.Iterations || p.Fits()
	}
	return nil
}

// widestVFits reports whether every V within the bounds is known to fit.
func (s *solver) widestVFits() bool {
	if s.Anchor != nil {
		return false
	}
	widest := *s.Problem
	widest.V = s.copyV[:len(s.V)]
	for j, c := range s.ColumnsV {
		widest.V[j] = max(-c.Min, c.Max)
	}
	for i := s.d; i < len(widest.V); i += s.d {
		copy(widest.V[i:], widest.V[:s.d])
	}
	return widest.Fits()
}

func (s *solver) begin(p *factor.Problem, workers int) {
	s.Problem, s.m, s.d = p, p.Rows(), p.Rank()
	s.fresh, s.tiled = true, false
	s.learning = p.Iterations > 0 && slices.ContainsFunc(p.ColumnsV, func(c factor.Column) bool { return !fixed(c) })
	s.u = p.U
	if s.d%16 != 0 {
		s.spareU = reuse.Slice(s.spareU, len(p.U)+16)
		s.u = s.spareU[:len(p.U)]
		if p.Start == factor.StartGiven {
			copy(s.u, p.U)
		}
	}
	s.surveyV()
	for range workers {
		w := idleWorkers.Get().(*worker)
		if s.learning {
			w.products.reset(s.d)
		}
		s.workers = append(s.workers, w)
	}
}

func (s *solver) end() {
	if s.d%16 != 0 {
		copy(s.U, s.u)
	}
	for _, w := range s.workers {
		idleWorkers.Put(w)
	}
	clear(s.workers)
	s.Problem, s.u, s.workers = nil, nil, s.workers[:0]
	solvers.Put(s)
}

// startOnly sets U to its start, which the first update of U otherwise does.
func (s *solver) startOnly() {
	switch s.Start {
	case factor.StartGiven:
	case factor.StartZero:
		clear(s.u)
	case factor.StartProjected:
		s.allocateTiles()
		s.sweepPlan.reset()
		s.pass((*solver).sweepBlock)
	}
}

// updateU updates every column of U and reports whether any entry changed.
func (s *solver) updateU() bool {
	if s.fresh && s.Start == factor.StartZero && s.isDiagonal() {
		s.planDiagonal()
		return s.pass((*solver).diagonalBlock)
	}
	if !s.tiled {
		s.allocateTiles()
	}
	s.planSweep()
	changed := s.pass((*solver).sweepBlock)
	s.tiled = true
	return changed
}

// pass calls update on every block, which it may do in any order because the
// rows of U are independent, and leaves the products with the first worker.
func (s *solver) pass(update func(*solver, *worker, block) bool) (changed bool) {
	if len(s.workers) > 1 {
		changed = s.sharedPass(update)
	} else {
		for first := 0; first < s.m; first += blockRows {
			changed = update(s, s.workers[0], s.blockAt(first)) || changed
		}
	}
	s.fresh = false
	return changed
}

func (s *solver) sharedPass(update func(*solver, *worker, block) bool) bool {
	var (
		claimed atomic.Int64
		changed atomic.Bool
	)
	claim := func() int { return int(claimed.Add(blockRows)) - blockRows }
	parallel.Each(len(s.workers), len(s.workers), func(i int) {
		for first := claim(); first < s.m; first = claim() {
			if update(s, s.workers[i], s.blockAt(first)) {
				changed.Store(true)
			}
		}
	})
	if s.learning {
		for _, w := range s.workers[1:] {
			s.workers[0].products.take(&w.products, s.d)
		}
	}
	return changed.Load()
}
