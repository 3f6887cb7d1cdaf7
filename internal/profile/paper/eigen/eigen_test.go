package eigen

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

const floor = 1.0 / 16

// gramOf returns YᵀY for the Y whose entries are given by at.
func gramOf(rows int, at func(r, c int) int) *[N * N]int64 {
	var gram [N * N]int64
	for r := range rows {
		var row [N]int64
		for c := range row {
			row[c] = int64(at(r, c))
		}
		for i := range gram {
			gram[i] += row[i/N] * row[i%N]
		}
	}
	return &gram
}

func smoothGram(rng *rand.Rand) *[N * N]int64 {
	level := 0
	return gramOf(500, func(_, c int) int {
		if c == 0 {
			level = rng.IntN(200) - 100
		}
		level += rng.IntN(7) - 3
		return level
	})
}

func hardMatrices() map[string]*[N * N]int64 {
	rng := rand.New(rand.NewPCG(1, 1))
	hadamard := func(r, c int) int { return 1 - 2*(bits.OnesCount(uint(r&c))%2) }
	matrices := map[string]*[N * N]int64{
		"zero":          gramOf(1, func(int, int) int { return 0 }),
		"flat":          gramOf(100, func(int, int) int { return -128 }),
		"one entry":     gramOf(1, func(_, c int) int { return max(1-c, 0) }),
		"identity":      gramOf(N, hadamard),
		"equal values":  gramOf(20, func(r, c int) int { return 100 * hadamard(r, c) }),
		"two clusters":  gramOf(N, func(r, c int) int { return (1 + 99*(r%2)) * hadamard(r, c) }),
		"circulant":     gramOf(N, func(r, c int) int { return (r+c)%N - 30 }),
		"diagonals":     gramOf(68, func(r, c int) int { return 18 * min((c+2*r)%63, 1) }),
		"smooth":        smoothGram(rng),
		"noise":         gramOf(300, func(int, int) int { return rng.IntN(256) - 128 }),
		"flat and dust": gramOf(40, func(int, int) int { return 126 + rng.IntN(50)/49 }),
	}
	for i := range matrices["flat and dust"] {
		matrices["flat and dust"][i] += 127 * 127 << 17
	}
	for i := range 60 {
		rows, spread, rarity := 1+rng.IntN(90), 1+rng.IntN(128), 1+rng.IntN(60)*(i%2)
		matrices[fmt.Sprint("random ", i)] = gramOf(rows, func(int, int) int {
			if rng.IntN(rarity) > 0 {
				return i % 3 * 50
			}
			return rng.IntN(2*spread) - spread
		})
	}
	// Stripes and checks, as in graphics, give exact zeros and exactly equal values.
	for i := range 60 {
		rows, period, skew, height := 1+rng.IntN(70), 1+rng.IntN(64), rng.IntN(9), 1+rng.IntN(127)
		matrices[fmt.Sprint("stripes ", i)] = gramOf(rows, func(r, c int) int {
			return height*min((c+skew*r)%period, 1) - height*(i%2)
		})
	}
	return matrices
}

func TestPairsAgreeWithGonum(t *testing.T) {
	var s Solver
	for name, gram := range hardMatrices() {
		a := mat.NewSymDense(N, nil)
		for i, x := range gram {
			a.SetSym(i/N, i%N, float64(x))
		}
		var oracle mat.EigenSym
		if !oracle.Factorize(a, false) {
			t.Fatalf("%s: gonum failed", name)
		}
		want := oracle.Values(nil) // smallest first
		tolerance := 1e-12 * want[N-1]

		s.Top(gram, N, floor)
		if found := len(s.Values); found < N && want[N-1-found] > floor+tolerance {
			t.Errorf("%s: stopped at %d pairs, before the value %g", name, found, want[N-1-found])
		}
		for j, value := range s.Values {
			if !(math.Abs(value-want[N-1-j]) <= tolerance) {
				t.Errorf("%s: value %d is %g, want %g", name, j, value, want[N-1-j])
			}
			v := mat.NewVecDense(N, s.Vectors[j][:])
			var residual mat.VecDense
			residual.MulVec(a, v)
			residual.AddScaledVec(&residual, -value, v)
			if miss := residual.Norm(2); !(miss <= 100*tolerance) {
				t.Errorf("%s: vector %d misses by %g of the largest value", name, j, miss/want[N-1])
			}
			for k := range j + 1 {
				got := dot(&s.Vectors[j], &s.Vectors[k], N)
				if k == j {
					got--
				}
				if !(math.Abs(got) < 1e-6) {
					t.Errorf("%s: vectors %d and %d are %g from orthonormal", name, k, j, got)
				}
			}
		}
	}
}

func BenchmarkTop(b *testing.B) {
	gram := smoothGram(rand.New(rand.NewPCG(1, 1)))
	var s Solver
	for b.Loop() {
		s.Top(gram, 16, floor)
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	grams := hardMatrices()
	names := slices.Sorted(maps.Keys(grams))
	twins.Check(t, "vector/kernels.cc", len(names), func(r twins.Round) any {
		var s Solver
		s.Top(grams[names[r.Number]], N, floor)
		return []any{s.Values, s.Vectors}
	})
}

// Stored bytes follow from these bits, so they must be the same in every build.
func TestBitsAreFixed(t *testing.T) {
	var s Solver
	s.Top(smoothGram(rand.New(rand.NewPCG(1, 1))), N, floor)
	sum := crc32.NewIEEE()
	if err := binary.Write(sum, binary.LittleEndian, s.Vectors); err != nil {
		t.Fatal(err)
	}
	if got, want := sum.Sum32(), uint32(0x90be55ab); got != want {
		t.Errorf("the vectors' checksum is %#x, want %#x", got, want)
	}
}
