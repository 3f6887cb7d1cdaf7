package cpu

import (
	"os"
	"syscall"
	"testing"
	"unsafe"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

// fenced returns a copy of s that ends where touching memory faults.
func fenced(t *testing.T, s []int16) []int16 {
	page := os.Getpagesize()
	end := (2*len(s) + page) / page * page
	memory, err := syscall.Mmap(-1, 0, end+page, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Munmap(memory) })
	if err := syscall.Mprotect(memory[end:], syscall.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	return append(unsafe.Slice((*int16)(unsafe.Pointer(&memory[end-2*len(s)])), len(s))[:0], s...)
}

func TestKernelsStayInsideTheMatrices(t *testing.T) {
	r := problems.Seeded(9)
	for _, rows := range []int{1, 63, 64, 129} {
		for _, p := range []*factor.Problem{problems.Rate(r, rows, 20), problems.Paper(r, rows, 5), problems.Paper(r, rows, 16), problems.Paper(r, rows, 48)} {
			p.Iterations = 2
			want, wantGram := solved(t, New(1), p), gramOf(t, New(1), p.Y)
			p.Y, p.U, p.V = fenced(t, p.Y), fenced(t, p.U), fenced(t, p.V)
			if err := New(1).Solve(t.Context(), []*factor.Problem{p}); err != nil || !same(p, want) || *gramOf(t, New(1), p.Y) != *wantGram {
				t.Errorf("m = %d, d = %d: the result depends on where the matrices lie (error: %v)", rows, p.Rank(), err)
			}
		}
	}
}
