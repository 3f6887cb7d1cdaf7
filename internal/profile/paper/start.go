package paper

import (
	"math"
	"math/rand/v2"
	"sync"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/profile/paper/eigen"
)

// smallestValue is the σ² under which √σ is less than ½, so that both of a pair's
// columns round to zero.
const smallestValue = 1.0 / 16

var solvers = sync.Pool{New: func() any { return new(eigen.Solver) }}

// An svdStart is the truncated SVD Y ≈ (LΣ^½)(RΣ^½)ᵀ, not yet clamped. The left
// factor equals YRΣ^−½, and is left for the backend to form.
type svdStart struct {
	v          []int16
	projection factor.Projection
}

func (s *svdStart) compute(gram *factor.Gram, d int) {
	solver := solvers.Get().(*eigen.Solver)
	defer solvers.Put(solver)
	solver.Top(&gram.Product, d, smallestValue)

	s.v = reuse.Zeroed(s.v, factor.Width*d)
	s.projection = factor.Projection{P: reuse.Zeroed(s.projection.P, factor.Width*d), Shift: reuse.Zeroed(s.projection.Shift, d)}
	for j, value := range solver.Values {
		right, rootSigma := &solver.Vectors[j], math.Sqrt(math.Sqrt(value))
		shift := widestShift(right, rootSigma)
		scale := float64(int64(1)<<shift) / rootSigma
		s.projection.Shift[j] = shift
		for k, x := range right {
			s.v[k*d+j] = int16(math.Round(x * rootSigma)) // under 2¹⁰, as σ² ≤ 2³⁷
			s.projection.P[k*d+j] = int16(math.Round(x * scale))
		}
	}
}

// widestShift returns the most fraction bits that a projection's column allows.
func widestShift(right *eigen.Vector, rootSigma float64) uint8 {
	const (
		limit    = 1<<15 - factor.Width // leaves room for rounding
		maxShift = 30
	)
	sum := 0.0
	for _, x := range right {
		sum += math.Abs(x)
	}
	shift := uint8(0)
	for shift < maxShift && sum*float64(int64(2)<<shift) < limit*rootSigma {
		shift++
	}
	return shift
}

func (s *svdStart) apply(p *factor.Problem, b bounds) {
	for i, v := range s.v {
		p.V[i] = min(max(v, b.min), b.max)
	}
	p.Start, p.Projection = factor.StartProjected, &s.projection
}

func startAtRandom(p *factor.Problem, b bounds) {
	source := rand.NewPCG(1, 2)
	for _, entries := range [][]int16{p.V, p.U} {
		for i := range entries {
			entries[i] = b.min + int16(source.Uint64()%uint64(b.count()))
		}
	}
	p.Start, p.Projection = factor.StartGiven, nil
}
