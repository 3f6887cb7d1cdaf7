package parity_test

import (
	"context"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
)

// faulty spoils the results of a sound backend.
type faulty struct {
	factor.Backend
	spoil     func(*factor.Problem)
	spoilGram func(*factor.Gram)
}

func (f faulty) Solve(ctx context.Context, batch []*factor.Problem) error {
	err := f.Backend.Solve(ctx, batch)
	if f.spoil != nil {
		f.spoil(batch[len(batch)-1])
	}
	return err
}

func (f faulty) Gram(ctx context.Context, batch []*factor.Gram) error {
	err := f.Backend.Gram(ctx, batch)
	if f.spoilGram != nil {
		f.spoilGram(batch[len(batch)-1])
	}
	return err
}

func TestSoundBackendPasses(t *testing.T) {
	for _, check := range []func(context.Context, factor.Backend) error{parity.Quick, parity.Check} {
		if err := check(t.Context(), cpu.New(0)); err != nil {
			t.Error(err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for want, f := range map[string]faulty{
		"U[0][0]":     {spoil: func(p *factor.Problem) { p.U[0]++ }},
		"V[63]":       {spoil: func(p *factor.Problem) { p.V[len(p.V)-1]-- }},
		"Y[1][2]":     {spoil: func(p *factor.Problem) { p.Y[66]++ }},
		"iterations":  {spoil: func(p *factor.Problem) { p.Changes++ }},
		"YᵀY[63][62]": {spoilGram: func(g *factor.Gram) { g.Product[4094]++ }},
	} {
		f.Backend = cpu.New(1)
		for _, check := range []func(context.Context, factor.Backend) error{parity.Quick, parity.Check} {
			if err := check(t.Context(), f); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error about %s", err, want)
			}
		}
	}
}

func BenchmarkQuick(b *testing.B) {
	for b.Loop() {
		if err := parity.Quick(b.Context(), cpu.New(1)); err != nil {
			b.Fatal(err)
		}
	}
}
