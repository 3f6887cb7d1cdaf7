// Package eigen finds the largest eigenpairs of a symmetric 64 x 64 matrix, with
// the same bits on every processor.
//
// Householder reflections make the matrix tridiagonal, QL steps give its
// eigenvalues, inverse iteration gives the wanted vectors, and the reflections
// carry those back. Every product is wrapped in float64(), which forbids the
// compiler to fuse it with a sum, and Sqrt and Abs, which are exact, are the
// only functions used from package math.
package eigen

import "math"

// N is the order of the matrices.
const N = 64

// A Vector has N entries.
type Vector [N]float64

// A Solver holds the working memory of one solve, and its result.
type Solver struct {
	// Values are the eigenvalues found, largest first.
	Values []float64
	// Vectors are their orthonormal vectors. In each, the first entry of the
	// greatest magnitude is negative.
	Vectors []Vector

	a        [N]Vector // the matrix, and then the reflections
	diagonal Vector
	beside   Vector // beside[i] joins rows i-1 and i; beside[0] is 0
	q        Vector
	values   Vector
	vectors  [N]Vector
}

// Top finds the count largest eigenpairs of a positive semidefinite matrix,
// leaving out those whose value is under floor, which must be positive.
func (s *Solver) Top(matrix *[N * N]int64, count int, floor float64) {
	for r := range s.a {
		for c, x := range matrix[r*N:][:N] {
			s.a[r][c] = float64(x)
		}
	}
	s.tridiagonalize()
	s.findValues()
	for count > 0 && s.values[count-1] < floor {
		count--
	}
	s.Values, s.Vectors = s.values[:count], s.vectors[:count]
	for j := range s.Vectors {
		s.findVector(j)
	}
	for i := 2; i < N; i++ {
		reflect(s.Vectors, &s.a[i], i)
	}
	for j := range s.Vectors {
		s.Vectors[j].fixSign()
	}
}

// tridiagonalize clears the rows from the last one up. Row i of a is left
// holding h, zero from entry i on, such that I − hhᵀ is that row's reflection.
func (s *Solver) tridiagonalize() {
	for i := N - 1; i > 0; i-- {
		h := &s.a[i]
		s.diagonal[i], s.beside[i] = h[i], h[i-1]
		clear(h[i:])
		square := dot(h, h, i)
		if i == 1 || square < negligibleSquare {
			clear(h[:])
			continue
		}
		length := math.Sqrt(square)
		if h[i-1] < 0 {
			length = -length
		}
		s.beside[i] = -length
		scale := 1 / math.Sqrt(square+float64(h[i-1]*length))
		h[i-1] += length
		h.scale(scale, i)

		// With p = Ah and q = p − (hᵀp/2)h, the reflected matrix is A − hqᵀ − qhᵀ.
		q := &s.q
		clear(q[:])
		multiply(q, s.a[:i], h)
		addMultiple(q, -dot(h, q, i)/2, h, i)
		subtractOuter(s.a[:i], h, q)
	}
	s.diagonal[0], s.beside[0] = s.a[0][0], 0
}

// negligibleSquare is far below the rounding error of a matrix of integers, and
// far above the numbers whose reciprocals overflow.
const negligibleSquare = 0x1p-200

func (v *Vector) scale(factor float64, n int) {
	for i := range v[:n] {
		v[i] = float64(v[i] * factor)
	}
}

func (v *Vector) fixSign() {
	peak := 0.0
	for _, x := range v {
		if math.Abs(x) > math.Abs(peak) {
			peak = x
		}
	}
	if peak > 0 {
		v.scale(-1, N)
	}
}
