package eigen

import (
	"math"
	"math/rand/v2"
	"slices"
)

const (
	epsilon = 0x1p-52
	// maxSteps bounds the QL steps for one eigenvalue; two or three are usual.
	maxSteps = 60
	// Vectors whose values differ by more than this share of the largest come
	// out orthogonal by themselves, to about epsilon / clusterGap.
	clusterGap = 0x1p-26
	// Inverse iteration aims this share of the largest value too high. Aimed exactly
	// at a repeated value, it can favour one of the vectors so much that the others drown.
	standOff = 0x1p-42
)

// findValues sets values to all eigenvalues of the tridiagonal matrix, largest
// first. It works on the squares of the off-diagonal entries, so that a rotation
// needs no square root.
func (s *Solver) findValues() {
	d := &s.values
	*d = s.diagonal
	var squares Vector // squares[i] joins rows i and i+1
	norm := 0.0
	for i := range N {
		squares[(i+N-1)%N] = float64(s.beside[i] * s.beside[i])
		norm = max(norm, math.Abs(d[i])+math.Abs(s.beside[i]))
	}
	negligible := float64(epsilon*norm) * float64(epsilon*norm)
	for first := range N {
		for range maxSteps {
			last := first
			for squares[last] > negligible {
				last++
			}
			if last == first {
				break
			}
			stepQL(d[first:last+1], squares[first:last+1])
		}
	}
	slices.Sort(d[:])
	slices.Reverse(d[:])
}

// stepQL makes one QL step, shifted by the eigenvalue of the leading 2 x 2 block
// that is nearer to d[0], in the form of Pal, Walker and Kahan.
func stepQL(d, squares []float64) {
	half := float64((d[1] - d[0]) / 2)
	root := math.Sqrt(float64(half*half) + squares[0])
	if half < 0 {
		root = -root
	}
	shift := d[0] - squares[0]/(half+root)

	last := len(d) - 1
	cos2, sin2 := 1.0, 0.0
	gamma := d[last] - shift
	p := float64(gamma * gamma)
	for i := last - 1; i >= 0; i-- {
		square := squares[i]
		r := p + square
		squares[i+1] = float64(sin2 * r)
		oldCos2, oldGamma := cos2, gamma
		cos2, sin2 = p/r, square/r
		gamma = float64(cos2*(d[i]-shift)) - float64(sin2*oldGamma)
		d[i+1] = oldGamma + (d[i] - gamma)
		if cos2 > negligibleSquare {
			p = float64(gamma*gamma) * (r / p)
		} else {
			p = float64(oldCos2 * square)
		}
	}
	squares[0] = float64(sin2 * p)
	d[0] = shift + gamma
}

// findVector sets vector j to the tridiagonal matrix's eigenvector for value j.
func (s *Solver) findVector(j int) {
	var lu shiftedLU
	lu.factor(&s.diagonal, &s.beside, s.values[j]+float64(standOff*s.values[0]), epsilon*s.values[0])

	// Each vector has a start of its own, so that equal values get different ones.
	v := &s.vectors[j]
	source := rand.NewPCG(uint64(j), 1)
	for i := range v {
		v[i] = float64(int32(source.Uint64()))
	}
	for range 2 {
		lu.solve(v)
		for k := j - 1; k >= 0 && s.values[k]-s.values[j] < clusterGap*s.values[0]; k-- {
			addMultiple(v, -dot(v, &s.vectors[k], N), &s.vectors[k], N)
		}
		v.scale(1/math.Sqrt(dot(v, v, N)+negligibleSquare), N)
	}
}

// shiftedLU is T − λI after elimination with row exchanges. Row i of its upper
// factor is 1/inverse[i], next[i] and afterNext[i].
type shiftedLU struct {
	inverse, next, afterNext, multiplier Vector
	exchanged                            [N]bool
}

// factor raises pivots to smallest, as the matrix is nearly singular on purpose.
func (lu *shiftedLU) factor(diagonal, beside *Vector, value, smallest float64) {
	invert := func(pivot float64) float64 {
		if math.Abs(pivot) < smallest {
			return 1 / smallest
		}
		return 1 / pivot
	}
	a, b := diagonal[0]-value, beside[1]
	for i := range N - 1 {
		below, c, d, e := beside[i+1], 0.0, diagonal[i+1]-value, beside[(i+2)%N]
		if lu.exchanged[i] = math.Abs(below) > math.Abs(a); lu.exchanged[i] {
			a, b, c, below, d, e = below, d, e, a, b, c
		}
		inverse := invert(a)
		multiplier := float64(below * inverse)
		lu.inverse[i], lu.next[i], lu.afterNext[i], lu.multiplier[i] = inverse, b, c, multiplier
		a, b = d-float64(multiplier*b), e-float64(multiplier*c)
	}
	lu.inverse[N-1] = invert(a)
}

func (lu *shiftedLU) solve(v *Vector) {
	x := v[0]
	for i := range N - 1 {
		y := v[i+1]
		if lu.exchanged[i] {
			x, y = y, x
		}
		v[i], x = x, y-float64(lu.multiplier[i]*x)
	}
	v[N-1] = x
	var next, afterNext float64
	for i := N - 1; i >= 0; i-- {
		rest := v[i] - float64(lu.afterNext[i]*afterNext) - float64(lu.next[i]*next)
		next, afterNext = float64(rest*lu.inverse[i]), next
		v[i] = next
	}
}
