package reuse

import (
	"slices"
	"testing"
)

func TestMemoryIsKeptUntilItIsOutgrown(t *testing.T) {
	s := Slice([]int16(nil), 0)
	for _, n := range []int{1, 100, 101, 5} {
		old := s[:cap(s)]
		s = Slice(s, n)
		if kept := len(old) > 0 && &s[0] == &old[0]; len(s) != n || kept != (n <= len(old)) {
			t.Fatalf("from room for %d: got %d of %d elements, kept %v", len(old), len(s), n, kept)
		}
		s[0], s[n-1] = 7, 7
		if s = Zeroed(s, n); slices.Max(s) != 0 {
			t.Fatalf("%d elements are not zero", n)
		}
	}
}

func TestALargeSliceIsNotKeptForASmallNeed(t *testing.T) {
	large := make([]byte, 16<<20)
	if half, small := Slice(large, 8<<20), Slice(large, 100); &half[0] != &large[0] || cap(small) != 100 {
		t.Errorf("the capacities are %d and %d", cap(half), cap(small))
	}
}
