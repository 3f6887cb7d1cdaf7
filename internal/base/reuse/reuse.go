// Package reuse gives slices a new length, in the memory that they have if it is enough.
package reuse

// Slice returns n elements of undefined content. Unlike append, it does not touch new memory.
func Slice[S ~[]T, T any](s S, n int) S {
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
