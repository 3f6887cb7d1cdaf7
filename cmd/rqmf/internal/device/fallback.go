//go:build cuda

package device

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/gpu"
)

// A fallback uses its first backend until that fails, and its second from then on.
type fallback struct {
	first, second factor.Backend
	warn          func(string)
	failed        atomic.Bool
}

func withFallback(first, second factor.Backend, warn func(string)) factor.Backend {
	return &fallback{first: first, second: second, warn: warn}
}

func (f *fallback) Name() string {
	if f.failed.Load() {
		return f.first.Name() + ", then " + f.second.Name()
	}
	return f.first.Name()
}

func (f *fallback) Gram(ctx context.Context, batch []*factor.Gram) error {
	return inTurn(ctx, f, batch, factor.Backend.Gram)
}

func (f *fallback) Solve(ctx context.Context, batch []*factor.Problem) error {
	return inTurn(ctx, f, batch, factor.Backend.Solve)
}

func inTurn[T any](ctx context.Context, f *fallback, batch []T, method func(factor.Backend, context.Context, []T) error) error {
	if f.failed.Load() {
		return method(f.second, ctx, batch)
	}
	var fault *gpu.Fault
	if err := method(f.first, ctx, batch); !errors.As(err, &fault) {
		return err
	}
	if !f.failed.Swap(true) {
		f.warn(fmt.Sprintf("%v; finishing on the CPU, which gives the same bytes", fault))
	}
	// Solving a finished problem again would start from its result.
	rest := make([]T, len(fault.Unfinished))
	for i, index := range fault.Unfinished {
		rest[i] = batch[index]
	}
	return method(f.second, ctx, rest)
}
