package resize

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// randomLines shrink by 4 to 40.
func randomLines(rng *rand.Rand) (across, down BlockLine) {
	across = BlockLine{Kept: 1 << rng.IntN(4), Lanczos: rng.IntN(2) == 0, Halved: rng.IntN(2) == 0}
	down = across
	for _, l := range []*BlockLine{&across, &down} {
		l.NewSize, l.Pixels = 1+rng.IntN(24), 1+rng.IntN(4)
		l.Size, l.Values = 4*l.NewSize+rng.IntN(l.NewSize*(1+35*rng.IntN(2))), 1+rng.IntN(l.Pixels)
	}
	return across, down
}

// shrinkStrengths hands over as many rows ahead as it may.
func shrinkStrengths(s *BlockShrinker, across, down BlockLine, strengths []int16) (plane [][]byte) {
	dst := raster.New(len(across.Taps().First), len(down.Taps().First), raster.Grey).Planes[0]
	ahead := 3 * down.Kept
	s.Start(dst, across, down, ahead)
	for y := range down.Len() {
		row, _ := s.Rows(y)
		copy(row, strengths[y*across.Len():][:across.Len()])
		if (y+1)%ahead == 0 {
			s.Take(y + 1)
		}
	}
	s.Take(down.Len())
	for y := range dst.Height {
		plane = append(plane, dst.Row(y)[:dst.Width])
	}
	return plane
}

// exactWeights returns, for each new value, the weight of each strength.
func exactWeights(l BlockLine) (weights [][]float64) {
	filter, each := map[bool]Filter{false: Bilinear, true: Lanczos}[l.Lanczos], map[bool]int{false: 1, true: 2}[l.Halved]
	kernels := filter.kernels(l.Size, l.NewSize, 0, l.NewSize)
	for i := 0; i < l.NewSize; i += each {
		row := make([]float64, l.Len())
		for j := range each {
			k := kernels[min(i+j, l.NewSize-1)]
			for tap, w := range k.weights {
				x := (k.first + tap) * l.Values / l.Pixels
				for u := range l.Kept {
					cosine := math.Cos(float64((2*(x%8)+1)*u)*math.Pi/16) * math.Sqrt(float64(1+min(u, 1)))
					row[x/8*l.Kept+u] += cosine * float64(w) / float64(each<<fraction)
				}
			}
		}
		weights = append(weights, row)
	}
	return weights
}

func TestBlocksShrinkAsTheInverseDCTAndTheFilterWould(t *testing.T) {
	rng, s := rand.New(rand.NewPCG(1, 2)), new(BlockShrinker)
	for range 60 {
		across, down := randomLines(rng)
		strengths := make([]int16, across.Len()*down.Len())
		for i := range strengths {
			strengths[i] = int16(rng.IntN(1<<13) - 1<<12)
		}
		got, wide := shrinkStrengths(s, across, down, strengths), exactWeights(across)
		for y, high := range exactWeights(down) {
			mixed := make([]float64, across.Len())
			for i, strength := range strengths {
				mixed[i%len(mixed)] += high[i/len(mixed)] * float64(strength) / (1 << StrengthBits)
			}
			for x := range wide {
				want := 128.0
				for i, w := range wide[x] {
					want += w * mixed[i]
				}
				if math.Abs(float64(got[y][x])-min(max(want, 0), 255)) > 0.6 {
					t.Fatalf("%+v, %+v: value %d, %d is %d, want %.2f", across, down, x, y, got[y][x], want)
				}
			}
		}
		took := 2 * (len(s.ring) + len(s.across.Weights) + len(s.down.Weights))
		if said := BlockMemory(across, down, 3*down.Kept); took > said {
			t.Errorf("%+v, %+v: it took %d bytes, and said %d", across, down, took, said)
		}
	}
}

func TestTheWeightsOfTheMeansAreWhole(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		line, _ := randomLines(rng)
		taps := line.Taps()
		for i := range taps.First {
			sum := 0
			for tap := 0; tap < taps.Count; tap += line.Kept {
				sum += int(taps.Weights[i*taps.Count+tap])
			}
			if sum != 1<<ShrinkBits {
				t.Fatalf("%+v: those of value %d sum to %d", line, i, sum)
			}
		}
	}
}

func TestBlockKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/blocks.cc", 100, func(r twins.Round) any {
		across, down := randomLines(r.Rand)
		strengths := twins.Noise[int16](r, across.Len()*down.Len())
		for i := range strengths {
			strengths[i] >>= r.Number % 4
		}
		return shrinkStrengths(new(BlockShrinker), across, down, strengths)
	})
}
