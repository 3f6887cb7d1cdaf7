package rate

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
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

// stripes is a texture whose frequencies go together, which V can learn.
func stripes() *raster.Image {
	img := raster.New(256, 192, raster.Grey)
	for y := range img.Height {
		for x := range img.Width {
			img.Planes[0].Row(y)[x] = byte(100 + (x+2*y)%8*7 + (x/8*7+y/8*3)%5*(x%8))
		}
	}
	return img
}

func TestMoreIterationsNeverRaiseTheObjective(t *testing.T) {
	photo := raster.FromImage(synth.Photo(1, 160, 120)).Convert(raster.YCbCr420)
	for _, img := range []*raster.Image{photo, stripes()} {
		patched := Patch(t.Context(), img, 1)
		for _, quality := range []float64{1, 40, 75, 100} {
			priced := &patched.pose(0, quality, 1).planes[0].Problem
			var objectives []int64
			for iterations := range 5 {
				b := patched.pose(0, quality, iterations)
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

func TestALearnedVIsStoredAndUsed(t *testing.T) {
	img := stripes()
	payloads, err := Patch(t.Context(), img, 1).Encode(t.Context(), 50, 1, factor.Reference{})
	if err != nil {
		t.Fatal(err)
	}
	us, vs, err := ReadBand(payloads[0], img.Layout, img.Width, img.Height)
	if err != nil {
		t.Fatal(err)
	}
	if zeros := len(slices.DeleteFunc(slices.Clone(vs[0]), func(v int16) bool { return v != 0 })); zeros == 64*63 {
		t.Fatal("V stayed diagonal")
	}
	y := newMatrices(img.Layout, img.Width, img.Height).planes
	if _, err := decodeBand(y, payloads[0], img.Layout); err != nil {
		t.Fatal(err)
	}
	for i, got := range y[0].entries {
		var want int16
		for j := range 64 {
			want += us[0][i/64*64+j] * vs[0][i%64*64+j]
		}
		if got != want {
			t.Fatalf("entry %d of UVᵀ is %d, want %d", i, got, want)
		}
	}
}

// Validate holds the proof that no sum of the solver overflows.
func TestEveryQualityPosesAValidProblem(t *testing.T) {
	for _, layout := range []raster.Layout{raster.YCbCr420, raster.YCbCr444} {
		patched := Patch(t.Context(), raster.New(8, 8, layout), 1)
		for quality := 1.0; quality <= 100; quality += 0.5 {
			for _, p := range patched.pose(0, quality, 1).appendProblems(nil) {
				if err := p.Validate(); err != nil {
					t.Fatalf("quality %v: %v", quality, err)
				}
			}
		}
	}
}

func TestChromaTurnsTowardItsVariation(t *testing.T) {
	cb, cr := make([]int16, 64), make([]int16, 64)
	cb[1], cr[1] = 1000, -1000
	turn := bestTurn(cb, cr)
	if mix(cb, cr, newMixer(turn, false)); turn != 48 || cb[1] != -1414 || cr[1] != 0 {
		t.Fatalf("turn %d gave %d and %d", turn, cb[1], cr[1])
	}
	if mix(cb, cr, newMixer(turn, false)); cb[1] != 1000 || cr[1] != -1000 {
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
	if got := p.finish(2); !slices.Equal(got.Ends, want) || got.U[40] != 0 {
		t.Errorf("the rows end at %v, want %v", got.Ends, want)
	}
}

func TestKernelsEqualPlainGo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for turn := range 64 {
		got := make([]int16, 12*64)
		for i := range got {
			got[i] = int16(random.Uint32()) >> (turn % 16) * int16(random.IntN(2))
		}
		want, m := slices.Clone(got), newMixer(turn, turn%2 == 0)
		var gotUsed, wantUsed [12]uint64
		nonzeros(gotUsed[:], got)
		nonzerosPlain(wantUsed[:], want)
		mix(got[:384], got[384:], m)
		mixPlain(want[:384], want[384:], m)
		scale(got[64:], (*[64]int16)(got))
		scalePlain(want[64:], (*[64]int16)(want))
		from, rows := slices.Clone(want), 1+turn%12
		addColumn(got[turn:], from[63-turn:], rows, from[turn]|1)
		addColumnPlain(want[turn:], from[63-turn:], rows, from[turn]|1)
		if !slices.Equal(got, want) || gotUsed != wantUsed {
			t.Fatalf("turn %d differs", turn)
		}
	}
}
