// Package reuse gives slices a new length, in the memory that they have if it is enough.
package reuse

// Slice returns n elements of undefined content. Unlike append, it does not touch new memory.
//
// It lets go of a large slice that is far more than enough. Otherwise every pooled
// buffer would grow to the size of the largest image, and stay so.
func Slice[S ~[]T, T any](s S, n int) S {
	const large, farMore = 4 << 20, 4
	if cap(s) > large && cap(s)/farMore > n {
		s = nil
	}
	if n <= cap(s) {
		return s[:n]
	}
	return make(S, n, max(n, cap(s)+cap(s)/4))
}

// Zeroed is like [Slice], but clears the elements.
func Zeroed[S ~[]T, T any](s S, n int) S {
	s = Slice(s, n)
	clear(s)
	return s
}
