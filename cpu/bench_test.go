package cpu

import (
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/simd"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

// A photo of 0.19 MP has this many patches of luma, and of each chroma plane.
const lumaRows, chromaRows = 3000, 750

func ratePhoto(iterations int) []*factor.Problem {
	r := problems.Seeded(1)
	photo := []*factor.Problem{problems.Rate(r, lumaRows, 250), problems.Rate(r, chromaRows, 500), problems.Rate(r, chromaRows, 500)}
	for _, p := range photo {
		p.Iterations = iterations
	}
	return photo
}

func paperPhoto() []*factor.Problem {
	r := problems.Seeded(1)
	return []*factor.Problem{problems.Paper(r, lumaRows, 14), problems.Paper(r, chromaRows, 7), problems.Paper(r, chromaRows, 7)}
}

func eachKernels(b *testing.B, run func(*testing.B, *Backend)) {
	twins.Each(func() {
		b.Run(map[bool]string{false: "plain", true: "vector"}[simd.On], func(b *testing.B) { run(b, New(1)) })
	})
}

func benchmarkSolve(b *testing.B, photo []*factor.Problem) {
	var batch []*factor.Problem
	for _, p := range photo {
		batch = append(batch, problems.Clone(p))
	}
	run := func(b *testing.B, backend factor.Backend) {
		b.ReportAllocs()
		for b.Loop() {
			for i, p := range batch {
				copy(p.V, photo[i].V)
			}
			if err := backend.Solve(b.Context(), batch); err != nil {
				b.Fatal(err)
			}
		}
	}
	eachKernels(b, func(b *testing.B, backend *Backend) { run(b, backend) })
	b.Run("reference", func(b *testing.B) { run(b, factor.Reference{}) })
}

func BenchmarkRate(b *testing.B)                { benchmarkSolve(b, ratePhoto(1)) }
func BenchmarkRateThreeIterations(b *testing.B) { benchmarkSolve(b, ratePhoto(3)) }
func BenchmarkPaper(b *testing.B)               { benchmarkSolve(b, paperPhoto()) }

func BenchmarkGram(b *testing.B) {
	var batch []*factor.Gram
	for _, p := range paperPhoto() {
		batch = append(batch, &factor.Gram{Y: p.Y})
	}
	eachKernels(b, func(b *testing.B, backend *Backend) {
		b.ReportAllocs()
		for b.Loop() {
			if err := backend.Gram(b.Context(), batch); err != nil {
				b.Fatal(err)
			}
		}
	})
}
