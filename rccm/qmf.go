package rccm

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

// QMF is quantized matrix factorization: for a real m x n matrix Y, minimize
// ½‖Y − UVᵀ‖² over U (m x Rank) and V (n x Rank) whose entries are integers from
// Min to Max. Its blocks are the columns of U, and then those of V.
type QMF struct {
	Y        mat.Matrix
	Rank     int
	Min, Max int
	MU, MV   float64 // the M of U's columns, and of V's
}

// Problem starts from the truncated SVD, with √σ to each side, rounded and clamped.
func (q QMF) Problem() (Problem, error) {
	if q.Y == nil {
		return Problem{}, errors.New("rccm: Y is missing")
	}
	m, n := q.Y.Dims()
	switch {
	case q.Rank < 1 || q.Rank > min(m, n):
		return Problem{}, fmt.Errorf("rccm: the rank is %d; it must be 1 to %d", q.Rank, min(m, n))
	case q.Min >= q.Max:
		return Problem{}, fmt.Errorf("rccm: the bounds [%d, %d] leave no choice", q.Min, q.Max)
	case !finite(mat.Sum(q.Y)):
		return Problem{}, errors.New("rccm: Y has an entry that is not finite")
	}
	q.Y = mat.DenseCopyOf(q.Y)
	start, err := q.svdStart()
	if err != nil {
		return Problem{}, err
	}
	blocks := make([]Block, 2*q.Rank)
	for j := range q.Rank {
		blocks[j] = Block{m, q.MU, func(z, x []float64, weight float64) {
			ut, vt := q.transposes(x)
			q.updateColumn(z, j, q.Y, ut, vt, weight)
		}}
		blocks[q.Rank+j] = Block{n, q.MV, func(z, x []float64, weight float64) {
			ut, vt := q.transposes(x)
			q.updateColumn(z, j, q.Y.T(), vt, ut, weight)
		}}
	}
	return Problem{q.objective, blocks, start}, nil
}

// Factors returns copies of the U and V in a point of the problem.
func (q QMF) Factors(x []float64) (u, v *mat.Dense) {
	ut, vt := q.transposes(x)
	return mat.DenseCopyOf(ut.T()), mat.DenseCopyOf(vt.T())
}

// transposes returns Uᵀ and Vᵀ, which share x's memory.
func (q QMF) transposes(x []float64) (ut, vt *mat.Dense) {
	m, n := q.Y.Dims()
	return mat.NewDense(q.Rank, m, x[:q.Rank*m]), mat.NewDense(q.Rank, n, x[q.Rank*m:])
}

func (q QMF) project(x float64) float64 {
	return min(max(math.Round(x), float64(q.Min)), float64(q.Max)) + 0 // adding 0 turns -0 into 0
}

func (q QMF) objective(x []float64) float64 {
	for _, entry := range x {
		if entry != q.project(entry) {
			return math.Inf(1)
		}
	}
	ut, vt := q.transposes(x)
	var miss mat.Dense
	miss.Mul(ut.T(), vt)
	miss.Sub(q.Y, &miss)
	miss.MulElem(&miss, &miss)
	return mat.Sum(&miss) / 2
}

// updateColumn sets z, column j of U, to the projection of
// (M·u_j + Y·v_j − Σ_{s≠j} (v_sᵀv_j)·u_s) / (M + ‖v_j‖²). With Y transposed, U
// and V change places.
func (q QMF) updateColumn(z []float64, j int, y mat.Matrix, ut, vt *mat.Dense, weight float64) {
	var overlaps, target, others mat.VecDense
	overlaps.MulVec(vt, vt.RowView(j))
	curvature := weight + overlaps.AtVec(j)
	if curvature == 0 {
		return
	}
	overlaps.SetVec(j, 0)
	target.MulVec(y, vt.RowView(j))
	others.MulVec(ut.T(), &overlaps)
	for i := range z {
		z[i] = q.project((weight*z[i] + target.AtVec(i) - others.AtVec(i)) / curvature)
	}
}

func (q QMF) svdStart() ([]float64, error) {
	var (
		svd         mat.SVD
		left, right mat.Dense
		start       []float64
	)
	if !svd.Factorize(q.Y, mat.SVDThin) {
		return nil, errors.New("rccm: the SVD of Y failed")
	}
	svd.UTo(&left)
	svd.VTo(&right)
	for _, vectors := range []*mat.Dense{&left, &right} {
		for j, sigma := range svd.Values(nil)[:q.Rank] {
			for _, entry := range mat.Col(nil, j, vectors) {
				start = append(start, q.project(entry*math.Sqrt(sigma)))
			}
		}
	}
	return start, nil
}
