// Package cpu is the [factor.Backend] that runs on the host's processors.
package cpu

import (
	"context"
	"runtime"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/parallel"
)

// A Backend solves problems on the CPU. It is safe for concurrent use.
type Backend struct{ workers int }

// New returns a backend whose calls each use up to workers goroutines.
func New(workers int) *Backend {
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	return &Backend{workers}
}

// Name returns "cpu".
func (*Backend) Name() string { return "cpu" }

// Gram implements [factor.Backend].
func (b *Backend) Gram(ctx context.Context, batch []*factor.Gram) error {
	return parallel.For(len(batch), b.workers, func(i int) error { return factor.Reference{}.Gram(ctx, batch[i:i+1]) })
}

// Solve implements [factor.Backend].
func (b *Backend) Solve(ctx context.Context, batch []*factor.Problem) error {
	return parallel.For(len(batch), b.workers, func(i int) error { return factor.Reference{}.Solve(ctx, batch[i:i+1]) })
}
