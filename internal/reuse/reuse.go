// Package reuse gives slices a new length in the memory that they already have.
package reuse

import "slices"

// Slice returns n elements of undefined content, in s's memory if that is large enough.
func Slice[S ~[]T, T any](s S, n int) S { return slices.Grow(s[:0], n)[:n] }

// Zeroed is like [Slice], but clears the elements.
func Zeroed[S ~[]T, T any](s S, n int) S {
	s = Slice(s, n)
	clear(s)
	return s
}
