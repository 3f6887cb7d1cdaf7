package factor_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

func small() *factor.Problem {
	return problems.Uniform(3, 8, 0, problems.Within(4), problems.Within(4))
}

func anchored(p *factor.Problem, v int16) {
	p.V[13] = v
	p.Anchor = slices.Clone(p.V)
}

func projected(p *factor.Problem, weight int16, shift uint8) {
	p.Start, p.Projection = factor.StartProjected, &factor.Projection{P: make([]int16, len(p.V)), Shift: make([]uint8, p.Rank())}
	p.Projection.P[2], p.Projection.P[2+p.Rank()], p.Projection.Shift[1] = weight, -1, shift
}

func resize(p *factor.Problem, rows, rank int) {
	*p = *problems.Uniform(rows, rank, 0, problems.Within(1), problems.Within(1))
}

// Each limit is tried at its last valid value, with over = 0, and one beyond.
func TestValidateAtEachLimit(t *testing.T) {
	type problem = *factor.Problem
	for _, c := range []struct {
		name, message string
		set           func(p problem, over int16)
	}{
		{"no rows", "Y has", func(p problem, over int16) { resize(p, int(1-over), 1) }},
		{"too many rows", "Y has", func(p problem, over int16) { resize(p, factor.MaxRows+int(over), 1) }},
		{"partial row", "Y has", func(p problem, over int16) { p.Y = make([]int16, len(p.Y)+int(over)) }},
		{"no columns", "rank", func(p problem, over int16) { resize(p, 1, int(1-over)) }},
		{"too many columns", "rank", func(p problem, over int16) { resize(p, 1, int(width+over)) }},
		{"missing rule", "rank", func(p problem, over int16) { p.ColumnsV = p.ColumnsV[over:] }},
		{"short U", "U must be", func(p problem, over int16) { p.U = p.U[over:] }},
		{"short V", "U must be", func(p problem, over int16) { p.V = p.V[over:] }},
		{"short anchor", "anchor", func(p problem, over int16) { p.Anchor = slices.Clone(p.V)[over:] }},
		{"negative MU", "M must", func(p problem, over int16) { p.MU = -int32(over) }},
		{"negative MV", "M must", func(p problem, over int16) { p.MV = -int32(over) }},
		{"large MU", "M must", func(p problem, over int16) { p.MU = 1<<24 + int32(over) }},
		{"large MV", "M must", func(p problem, over int16) { p.MV = 1<<24 + int32(over) }},
		{"iterations", "iterations", func(p problem, over int16) { p.Iterations = -int(over) }},
		{"start", "unknown start", func(p problem, over int16) { projected(p, 0, 0); p.Start += factor.Start(over) }},
		{"positive Min", "include zero", func(p problem, over int16) { p.ColumnsU[1].Min = over }},
		{"negative Max", "include zero", func(p problem, over int16) { p.ColumnsV[1].Max = -over }},
		{"negative weight", "rate weights", func(p problem, over int16) { p.ColumnsV[0].Magnitude = -int32(over) }},
		{"large weight", "rate weights", func(p problem, over int16) { p.ColumnsU[0].Nonzero = 1<<30 - 1 + int32(over) }},
		{"V above its bounds", "column 5: the start", func(p problem, over int16) { p.V[13] = 4 + over }},
		{"V zero far from its anchor", "column 5: the start", func(p problem, over int16) { anchored(p, 4+over); p.V[13] = 0 }},
		{"wide U", "too wide", func(p problem, over int16) { p.ColumnsU[0].Min = -1<<13 - over }},
		{"wide V", "too wide", func(p problem, over int16) { p.ColumnsV[0].Min = -math.MaxInt16 - over }},
		{"wide product", "too wide", func(p problem, over int16) { p.ColumnsU[5].Max = 1 << 10; anchored(p, -124-over) }},
		{"missing projection", "projection", func(p problem, over int16) { p.Start += factor.Start(over) }},
		{"large projection", "projection", func(p problem, over int16) { projected(p, math.MaxInt16-1+over, 0) }},
		{"large shift", "projection", func(p problem, over int16) { projected(p, 0, uint8(30+over)) }},
		{"32-bit sums", "32-bit", func(p problem, over int16) { anchored(p, 12792+over) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			valid, invalid := small(), small()
			c.set(valid, 0)
			c.set(invalid, 1)
			for _, backend := range backends {
				if err := valid.Validate(); err != nil {
					t.Errorf("at the limit: %v", err)
				}
				err := backend.Solve(t.Context(), []*factor.Problem{invalid})
				if err == nil || !strings.Contains(err.Error(), c.message) {
					t.Errorf("%s beyond the limit: got %v, want an error about %q", backend.Name(), err, c.message)
				}
			}
		})
	}
}

// largestSum bounds the partial sums of U's update from VᵀV's terms one by one.
func largestSum(p *factor.Problem) (largest int64) {
	d := p.Rank()
	reach := func(j int) int64 { return max(-int64(p.ColumnsU[j].Min), int64(p.ColumnsU[j].Max), 1) }
	for j := range d {
		sum := int64(p.MU) * reach(j)
		for k := range width {
			sum += abs(int64(p.V[k*d+j]) * math.MinInt16)
			for s := range d {
				sum += abs(int64(p.V[k*d+j])*int64(p.V[k*d+s])) * reach(s)
			}
		}
		largest = max(largest, sum)
	}
	return largest
}

func TestFitsMeansSumsUnder30Bits(t *testing.T) {
	r, fitting := problems.Seeded(7), 0
	const trials = 400
	for range trials {
		p := problems.Random(r, 1, 1+r.IntN(20))
		for range r.IntN(4) {
			p.V[r.IntN(len(p.V))] = int16(r.IntN(8000) - 4000)
		}
		sum := largestSum(p)
		if p.Fits() != (sum < 1<<30) {
			t.Fatalf("Fits is %t where sums reach %d", p.Fits(), sum)
		}
		if p.Fits() {
			fitting++
		}
	}
	if fitting < trials/10 || fitting > trials*9/10 {
		t.Errorf("%d of %d problems fit, which tests one answer too little", fitting, trials)
	}
}

func TestRunStopsWhenVOutgrows(t *testing.T) {
	for _, backend := range backends {
		if p := after(t, backend, problems.Outgrowing(5), 10); p.Changes != 1 || p.Fits() {
			t.Errorf("%s ran %d iterations, and Fits is %t", backend.Name(), p.Changes, p.Fits())
		}
	}
}

// At the most rows and the widest U, YᵀU is 2⁴⁵ and UᵀU 2⁴³. Their ratio must come out.
func TestLargestProducts(t *testing.T) {
	p := problems.Uniform(factor.MaxRows, 1, math.MinInt16, problems.Within(1<<13), problems.Within(16))
	p.V[0] = 1
	for _, backend := range backends {
		got := after(t, backend, p, 1)
		if slices.Max(got.U) != -1<<13 || slices.Min(got.V) != 4 || slices.Max(got.V) != 4 {
			t.Errorf("%s gives U up to %d and V from %d to %d, want -8192 and 4", backend.Name(), slices.Max(got.U), slices.Min(got.V), slices.Max(got.V))
		}
	}
}
