package cosine

import (
	"slices"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// doubledObjective returns 2F for a solved problem, at the prices of priced.
func doubledObjective(p, priced *factor.Problem) (sum int64) {
	price := func(c factor.Column, x int16) int64 {
		if x == 0 {
			return 0
		}
		return 2 * (int64(c.Nonzero) + int64(c.Magnitude)*int64(max(x, -x)))
	}
	for i, y := range p.Y {
		miss := int64(y)
		for j := range 64 {
			miss -= int64(p.U[i/64*64+j]) * int64(p.V[i%64*64+j])
		}
		sum += miss*miss + price(priced.ColumnsU[i%64], p.U[i])
	}
	for i, v := range p.V {
		sum += price(priced.ColumnsV[i%64], v-p.Anchor[i])
	}
	return sum
}

var recipe = &Recipe{
	Steps:  func(quality float64, _ Matrices) [2]uint16 { return [2]uint16{uint16(101-quality) * MinStep, MinStep} },
	Widths: Widths{Luma: [8]int64{256, 256, 256, 256, 256, 256, 256, 256}, HalfSizeChroma: [8]int64{256, 260, 280, 300, 350, 400, 450, 500}, Mean: 210},
	Prices: Prices{Nonzero: 6, NonzeroRise: 1, Magnitude: 16, MagnitudeRise: 3, Change: 280},
}

func TestMoreIterationsNeverRaiseTheObjective(t *testing.T) {
	photo := raster.FromImage(synth.Photo(1, 160, 120)).Convert(raster.YCbCr420)
	for _, img := range []*raster.Image{photo, raster.FromImage(synth.Stripes())} {
		patched := Patch(t.Context(), img, 1)
		for _, quality := range []float64{1, 40, 75, 100} {
			priced := &patched.pose(recipe, 0, quality, 1).planes[0].Problem
			var objectives []int64
			for iterations := range 5 {
				b := patched.pose(recipe, 0, quality, iterations)
				if err := cpu.New(1).Solve(t.Context(), b.appendProblems(nil)); err != nil {
					t.Fatal(err)
				}
				objectives = append(objectives, doubledObjective(&b.planes[0].Problem, priced))
			}
			if slices.Reverse(objectives); !slices.IsSorted(objectives) {
				t.Errorf("quality %v: objectives after 4 to 0 iterations are %v", quality, objectives)
			}
		}
	}
}

func TestChromaTurnsTowardItsVariation(t *testing.T) {
	cb, cr := make([]int16, 64), make([]int16, 64)
	cb[1], cr[1] = 1000, -1000
	turn := bestTurn(cb, cr)
	if mix(cb, cr, NewMixer(turn, false)); turn != 48 || cb[1] != -1414 || cr[1] != 0 {
		t.Fatalf("turn %d gave %d and %d", turn, cb[1], cr[1])
	}
	if mix(cb, cr, NewMixer(turn, false)); cb[1] != 1000 || cr[1] != -1000 {
		t.Errorf("mixing twice gave %d and %d", cb[1], cr[1])
	}
}

func TestTrimmingDropsOnlyCostlyTails(t *testing.T) {
	p := planeProblem{steps: [64]int16(slices.Repeat([]int16{100}, 64))}
	p.Y, p.U = make([]int16, 128), make([]int16, 128)
	p.U[2], p.Y[2] = -1, -70  // near the start, so worth its bits
	p.U[40], p.Y[40] = 1, 110 // far out
	p.U[64+40], p.Y[64+40] = 2, 160
	want := []uint8{2, 40}
	if got := p.finish(2, Trimming{Threshold: 158, Rise: 5}); !slices.Equal(got.Ends, want) || got.U[40] != 0 {
		t.Errorf("the rows end at %v, want %v", got.Ends, want)
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/kernels.cc", 64, func(r twins.Round) any {
		turn, u := r.Number, twins.Noise[int16](r, 12*64)
		for i := range u {
			u[i] = u[i] >> (turn % 16) * int16(r.IntN(2))
		}
		var used [12]uint64
		nonzeros(used[:], u)
		from := slices.Clone(u)
		mix(u[:384], u[384:], NewMixer(turn, turn%2 == 0))
		scale(u[64:], (*[64]int16)(u))
		addColumn(u[turn:], from[63-turn:], 1+turn%12, from[turn]|1)
		return []any{u, used}
	})
}
