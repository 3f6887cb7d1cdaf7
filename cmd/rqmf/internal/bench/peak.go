package bench

import (
	"context"
	"time"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/simd"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

// A Core holds the rates of one core, in 16-bit multiply-adds a second.
type Core struct {
	// Instructions is "AVX2", "NEON" or "plain Go": what the solver, and so the peak, may use.
	Instructions string `json:"instructions"`
	// Peak is that of a loop that does nothing else.
	Peak float64 `json:"peak_multiply_adds_per_second"`
	// Gram is that of YᵀY, the one kernel of the solver that skips no work.
	Gram float64 `json:"gram_multiply_adds_per_second"`
}

const multiplyAddsEachRound = 8 * 16

// multiplyAddPlain adds the products of a and b, in pairs, to each row of sums.
func multiplyAddPlain(sums *[8][8]int32, a, b *[16]int16, rounds int) {
	for range rounds {
		for row := range sums {
			for i := range sums[row] {
				sums[row][i] += int32(a[2*i])*int32(b[2*i]) + int32(a[2*i+1])*int32(b[2*i+1])
			}
		}
	}
}

func measureCore(ctx context.Context) (Core, error) {
	const rounds, rows = 40_000, 3000
	var (
		sums [8][8]int32
		a, b [16]int16
		err  error
	)
	peak := bestRate(rounds*multiplyAddsEachRound, func() { multiplyAdd(&sums, &a, &b, rounds) })

	backend, grams := cpu.New(1), []*factor.Gram{{Y: problems.Samples(problems.Seeded(1), rows, 127)}}
	gram := bestRate(gramMultiplyAdds(rows), func() { err = backend.Gram(ctx, grams) })
	return Core{simd.Name(), peak, gram}, err
}

// bestRate returns the highest rate of work over a few short trials.
func bestRate(amount int64, work func()) (best float64) {
	const trials, trialTime = 20, 3 * time.Millisecond
	for range trials {
		start, done := time.Now(), int64(0)
		for done == 0 || time.Since(start) < trialTime {
			work()
			done += amount
		}
		best = max(best, float64(done)/time.Since(start).Seconds())
	}
	return best
}
