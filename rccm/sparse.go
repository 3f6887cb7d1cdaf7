package rccm

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// SparseLeastSquares is least squares with an ℓ₀ penalty: minimize ½‖Ax − B‖²
// plus Lambda for each entry of x that is not zero. Each entry is a block.
type SparseLeastSquares struct {
	A         mat.Matrix
	B         mat.Vector
	Lambda, M float64
}

// Problem starts from zero.
func (s SparseLeastSquares) Problem() (Problem, error) {
	if s.A == nil || s.B == nil {
		return Problem{}, errors.New("rccm: A or B is missing")
	}
	rows, n := s.A.Dims()
	switch {
	case rows < 1 || n < 1 || rows != s.B.Len():
		return Problem{}, fmt.Errorf("rccm: A is %d x %d, and B has %d entries", rows, n, s.B.Len())
	case !isWeight(s.Lambda):
		return Problem{}, fmt.Errorf("rccm: lambda is %g; it must be finite, and 0 or more", s.Lambda)
	}
	var (
		gram  mat.Dense
		pulls mat.VecDense
	)
	s.A, s.B = mat.DenseCopyOf(s.A), mat.VecDenseCopyOf(s.B)
	gram.Mul(s.A.T(), s.A)
	pulls.MulVec(s.A.T(), s.B)

	blocks := make([]Block, n)
	for i := range blocks {
		blocks[i] = Block{1, s.M, func(z, x []float64, weight float64) {
			// The best value other than zero is target/curvature, and saves
			// target²/(2·curvature) over zero before its penalty.
			curvature := weight + gram.At(i, i)
			target := pulls.AtVec(i) - floats.Dot(gram.RawRowView(i), x) + curvature*x[i]
			z[0] = 0
			if curvature > 0 && target*target > 2*s.Lambda*curvature {
				z[0] = target / curvature
			}
		}}
	}
	return Problem{s.objective, blocks, make([]float64, n)}, nil
}

func (s SparseLeastSquares) objective(x []float64) float64 {
	var miss mat.VecDense
	miss.MulVec(s.A, mat.NewVecDense(len(x), x))
	miss.SubVec(&miss, s.B)
	used := floats.Count(func(entry float64) bool { return entry != 0 }, x)
	return mat.Dot(&miss, &miss)/2 + s.Lambda*float64(used)
}
