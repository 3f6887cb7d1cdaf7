// Package parity checks that a backend gives exactly the results of
// [factor.Reference]. A backend passes if [Check] returns nil.
package parity

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

// A Case is one part of the suite. It draws the same inputs on every run.
type Case struct {
	Name string
	run  func(context.Context, factor.Backend, *rand.Rand) error
}

// Run reports the first way in which backend departs from the reference.
func (c Case) Run(ctx context.Context, backend factor.Backend) error {
	if err := c.run(ctx, backend, problems.Seeded(1)); err != nil {
		return fmt.Errorf("parity of %s: %s: %w", backend.Name(), c.Name, err)
	}
	return nil
}

// Check runs all the [Cases] and returns the first failure.
func Check(ctx context.Context, backend factor.Backend) error {
	for _, c := range Cases() {
		if err := c.Run(ctx, backend); err != nil {
			return err
		}
	}
	return nil
}

// Quick is a check of a few milliseconds, for start-up. It has matrices of bytes and
// of wider entries, and of each profile's shape. A backend may have a kernel for
// each, and may cut them into tiles of up to 128 rows.
func Quick(ctx context.Context, backend factor.Backend) error {
	return Case{"quick check", func(ctx context.Context, backend factor.Backend, r *rand.Rand) error {
		const rows = 133
		paper, wide, rate := problems.Paper(r, rows, 5), problems.Paper(r, 9, 3), problems.Rate(r, rows, 60)
		paper.Iterations, wide.Iterations, rate.Iterations = 2, 2, 2
		wide.Y[0] = 300
		if err := compareGrams(ctx, backend, paper.Y, rate.Y); err != nil {
			return err
		}
		return compare(ctx, backend, []*factor.Problem{paper, wide, rate})
	}}.Run(ctx, backend)
}

// solving makes the case that solves the batch that draw returns.
func solving(name string, draw func(*rand.Rand) []*factor.Problem) Case {
	return Case{name, func(ctx context.Context, backend factor.Backend, r *rand.Rand) error {
		return compare(ctx, backend, draw(r))
	}}
}

func compare(ctx context.Context, backend factor.Backend, batch []*factor.Problem) error {
	want := make([]*factor.Problem, len(batch))
	for i, p := range batch {
		want[i] = problems.Clone(p)
		want[i].Y, want[i].Anchor = slices.Clone(p.Y), slices.Clone(p.Anchor)
		p.Changes = -1
	}
	if err := (factor.Reference{}).Solve(ctx, want); err != nil {
		return fmt.Errorf("the reference: %w", err)
	}
	if err := backend.Solve(ctx, batch); err != nil {
		return err
	}
	for i, p := range batch {
		if err := sameResult(p, want[i]); err != nil {
			return fmt.Errorf("problem %d (m = %d, d = %d): %w", i, p.Rows(), p.Rank(), err)
		}
	}
	return nil
}

func sameResult(got, want *factor.Problem) error {
	d := want.Rank()
	if err := errors.Join(
		sameMatrix("Y", got.Y, want.Y, factor.Width), sameMatrix("Anchor", got.Anchor, want.Anchor, d),
		sameMatrix("U", got.U, want.U, d), sameMatrix("V", got.V, want.V, d),
	); err != nil {
		return err
	}
	if got.Changes != want.Changes {
		return fmt.Errorf("%d iterations changed the factors, want %d", got.Changes, want.Changes)
	}
	return nil
}

func sameMatrix[T int16 | int64](name string, got, want []T, cols int) error {
	if len(got) != len(want) {
		return fmt.Errorf("%s has %d entries, want %d", name, len(got), len(want))
	}
	for i := range want {
		if got[i] != want[i] {
			return fmt.Errorf("%s[%d][%d] is %d, want %d", name, i/cols, i%cols, got[i], want[i])
		}
	}
	return nil
}

func compareGrams(ctx context.Context, backend factor.Backend, ys ...[]int16) error {
	var got, want []*factor.Gram
	for _, y := range ys {
		stale := &factor.Gram{Y: y}
		for i := range stale.Product {
			stale.Product[i] = -1
		}
		got, want = append(got, stale), append(want, &factor.Gram{Y: y})
	}
	if err := (factor.Reference{}).Gram(ctx, want); err != nil {
		return fmt.Errorf("the reference: %w", err)
	}
	if err := backend.Gram(ctx, got); err != nil {
		return err
	}
	for i := range got {
		if err := sameMatrix("YᵀY", got[i].Product[:], want[i].Product[:], factor.Width); err != nil {
			return fmt.Errorf("matrix %d (m = %d): %w", i, len(ys[i])/factor.Width, err)
		}
	}
	return nil
}
