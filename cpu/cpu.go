// Package cpu is the [factor.Backend] that runs on the host's processors, in
// AVX2 or NEON where they have it and in plain Go elsewhere.
//
// It returns the factors of [factor.Reference] while doing a small part of its
// work. YV, YᵀU and UᵀU are never formed afresh: each follows the entries of U
// and V that changed, so a sparse factor or a late iteration costs little.
package cpu

import (
	"context"
	"runtime"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
)

// rowsPerWorker is the least work for which waking a goroutine pays.
const rowsPerWorker = 2048

// A Backend solves problems on the CPU. It is safe for concurrent use.
type Backend struct {
	workers int
}

// New returns a backend whose calls each use up to workers goroutines, across
// a batch and within a tall problem. With 1, all work is done on the calling
// goroutine; with 0, on all cores.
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
	return runBatch(ctx, b, batch, func(g *factor.Gram) int { return len(g.Y) / width }, gram)
}

// Solve implements [factor.Backend].
func (b *Backend) Solve(ctx context.Context, batch []*factor.Problem) error {
	return runBatch(ctx, b, batch, (*factor.Problem).Rows, solve)
}

// runBatch runs the tasks side by side, and gives each a share of the workers
// in proportion to its rows.
func runBatch[T any](ctx context.Context, b *Backend, batch []T, rows func(T) int,
	run func(ctx context.Context, task T, workers int) error,
) error {
	if b.workers == 1 { // a plain loop allocates nothing
		for _, task := range batch {
			if err := run(ctx, task, 1); err != nil {
				return err
			}
		}
		return ctx.Err()
	}
	total := 0
	for _, task := range batch {
		total += rows(task)
	}
	share := func(task T) int {
		return max(min(b.workers*rows(task)/max(total, 1), rows(task)/rowsPerWorker), 1)
	}
	abreast := b.workers
	for _, task := range batch {
		abreast -= share(task) - 1
	}
	if err := parallel.For(len(batch), abreast, func(i int) error {
		return run(ctx, batch[i], share(batch[i]))
	}); err != nil {
		return err
	}
	return ctx.Err()
}
