//go:build !race

// The race detector makes sync.Pool drop what it is given.

package cpu

import (
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

func TestOneWorkerDoesNotAllocate(t *testing.T) {
	r, backend, ctx := problems.Seeded(8), New(1), t.Context()
	batch := []*factor.Problem{problems.Rate(r, 100, 50), problems.Paper(r, 100, 14)}
	starts := []*factor.Problem{problems.Clone(batch[0]), problems.Clone(batch[1])}
	grams := []*factor.Gram{{Y: batch[1].Y}}
	allocations := testing.AllocsPerRun(50, func() {
		for i, p := range batch {
			copy(p.V, starts[i].V)
		}
		if backend.Solve(ctx, batch) != nil || backend.Gram(ctx, grams) != nil {
			t.Fail()
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations a call", allocations)
	}
}
