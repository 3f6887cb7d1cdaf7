package sizing

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// A model is a dataset whose sizes are known without compressing anything.
type model struct{ files, scales, slopes []float64 }

// newModel has the long tail of ImageNet, and repeats with the given period.
func newModel(seed uint64, n, period int) model {
	random := rand.New(rand.NewPCG(seed, 3))
	m := model{make([]float64, n), make([]float64, n), make([]float64, n)}
	for i := range n {
		if i >= period {
			m.files[i], m.scales[i], m.slopes[i] = m.files[i-period], m.scales[i-period], m.slopes[i-period]
			continue
		}
		m.files[i] = 100e3 * math.Exp(1.2*random.NormFloat64())
		m.scales[i] = 0.1 * math.Exp(0.4*random.NormFloat64())
		m.slopes[i] = 0.03 + 0.02*random.Float64()
	}
	return m
}

func (m model) size(input int, quality float64) int64 {
	return 1800 + int64(m.files[input]*m.scales[input]*math.Exp(m.slopes[input]*(quality-60)))
}

func (m model) total(quality float64) (total int64) {
	for input := range m.files {
		total += m.size(input, quality)
	}
	return total
}

func TestChooseLandsWithinThreePercent(t *testing.T) {
	for seed, shape := range [][2]int{{1, 1}, {30, 30}, {49, 49}, {500, 500}, {4001, 4001}, {50000, 500}, {50000, 50000}, {200000, 200000}} {
		m := newModel(uint64(seed), shape[0], shape[1])
		sample := Draw(shape[0], DrawSize, func(input int) int64 { return int64(m.files[input]) })
		if want := min(shape[0], DrawSize); len(sample) > want || len(sample) < want-1 {
			t.Fatalf("the sample of %d inputs has %d", shape[0], len(sample))
		}
		for _, aim := range []float64{2, 25, 58.5, 75, 98} {
			target, reads := m.total(aim), map[int]bool{}
			quality, _, err := Choose(sample, target, func(inputs []int, qualities []float64) ([][]int64, error) {
				sizes := make([][]int64, len(inputs))
				for i, input := range inputs {
					if reads[input] || !slices.IsSorted(inputs[max(i-1, 0):i+1]) {
						t.Fatalf("input %d is read twice, or out of order", input)
					}
					reads[input] = true
					for _, quality := range qualities {
						sizes[i] = append(sizes[i], m.size(input, quality))
					}
				}
				return sizes, nil
			})
			if miss := float64(m.total(quality))/float64(target) - 1; err != nil || math.Abs(miss) > 0.03 {
				t.Errorf("%v inputs, aiming at quality %v: got %v, which is %+.1f%%; %v", shape, aim, quality, 100*miss, err)
			}
		}
	}
}

func TestChooseWhenNothingCanBeRead(t *testing.T) {
	quality, _, err := Choose(Draw(100, DrawSize, func(int) int64 { return 0 }), 1e6, func(inputs []int, qualities []float64) ([][]int64, error) {
		return slices.Repeat([][]int64{make([]int64, len(qualities))}, len(inputs)), nil
	})
	if err != nil || quality != 100 {
		t.Errorf("got quality %v, %v", quality, err)
	}
}
