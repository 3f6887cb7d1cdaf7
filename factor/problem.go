// Package factor states the problem of regularized quantized matrix
// factorization and the interface of the backends that solve it.
//
// Given an m x 64 integer matrix Y, a backend seeks bounded integer matrices
// U (m x d) and V (64 x d) that lower
//
//	F = ½‖Y − UVᵀ‖² + rate(U) + rate(V − Anchor)
//
// All arithmetic is exact, so every backend returns the factors that
// [Reference] returns.
package factor

import "context"

const (
	// Width is the number of columns of Y: the values of an 8x8 patch.
	Width = 64
	// MaxRows is the most rows that Y may have.
	MaxRows = 1 << 17
)

// A Backend solves batches of problems of mixed sizes. Its methods are safe
// for concurrent use. After an error the problems' results are unspecified.
type Backend interface {
	// Name describes the device, such as "cpu".
	Name() string
	// Gram sets the Product of each element of batch.
	Gram(ctx context.Context, batch []*Gram) error
	// Solve sets U, V and Changes of each problem. It refuses a batch with a
	// problem that fails [Problem.Validate].
	Solve(ctx context.Context, batch []*Problem) error
}

// A Gram asks for YᵀY, from which a caller can work out an SVD start.
type Gram struct {
	Y       []int16 // m x Width, row by row
	Product [Width * Width]int64
}

// A Problem is one matrix to factor. Matrices are stored row by row.
type Problem struct {
	Y []int16 // m x Width; never written
	U []int16 // m x d: the result, and the start if Start is StartGiven
	V []int16 // Width x d: the start and the result

	// Anchor (Width x d) is the point from which V's bounds and rate are
	// measured. Nil stands for zero. It must not share memory with V.
	Anchor []int16

	// ColumnsU and ColumnsV hold one rule for each of the d columns.
	ColumnsU, ColumnsV []Column

	// MU and MV weigh the proximal terms: an update pays M/2 times its
	// squared change. With both at zero the method is plain QMF.
	MU, MV int32

	Start      Start
	Projection *Projection // for StartProjected

	// Iterations is the most that may run. The run ends sooner after an
	// iteration that changes nothing, or before one for which [Problem.Fits]
	// no longer holds.
	Iterations int
	// Changes is set to the number of iterations that changed U or V.
	Changes int
}

// A Column bounds and prices the entries of one column of U or of V − Anchor.
// An entry x lies in [Min, Max], which includes zero, and adds
// Nonzero·[x ≠ 0] + Magnitude·|x| to F. With Min = Max = 0 the column is fixed.
type Column struct {
	Min, Max           int16
	Nonzero, Magnitude int32
}

// Start says where U starts.
type Start uint8

const (
	// StartGiven starts from the content of U, which must lie within its bounds.
	StartGiven Start = iota
	// StartZero starts from zero and does not read U.
	StartZero
	// StartProjected starts from the problem's [Projection] and does not read U.
	StartProjected
)

// A Projection starts column j of U at clamp(⌊Y·p_j / 2^Shift[j] + ½⌋), which
// lets the backend form the left factor of a truncated SVD.
type Projection struct {
	P     []int16 // Width x d; the magnitudes in a column sum to under 2¹⁵
	Shift []uint8 // d values, each at most 30
}

// Rows returns m.
func (p *Problem) Rows() int { return len(p.Y) / Width }

// Rank returns d.
func (p *Problem) Rank() int { return len(p.ColumnsU) }

func (p *Problem) anchorAt(i int) int64 {
	if p.Anchor == nil {
		return 0
	}
	return int64(p.Anchor[i])
}

// reach is the largest magnitude that the bounds allow.
func (c Column) reach() int64 { return max(-int64(c.Min), int64(c.Max)) }

func (c Column) clamp(x int64) int64 { return min(max(x, int64(c.Min)), int64(c.Max)) }

func abs(x int64) int64 { return max(x, -x) }
