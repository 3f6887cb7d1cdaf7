//go:build fit

package entropy

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const meanInputs = 8 * (here + 1)

// A meanFitter learns MeanWeights by least squares. It weighs each patch down by
// its miss under the weights before, so that over epochs it minimises about the
// logarithm of the miss, which is what the miss costs.
type meanFitter [2]struct {
	products [meanInputs][meanInputs]float64
	targets  [meanInputs]float64
}

// learn takes the means relative to the left one, which makes their weights sum to one.
func (f *meanFitter) learn(n *neighbourhood, mean int16, end, miss int) {
	sums, origin := &f[min(end, 1)], float64(n[left].first[0])
	var x [meanInputs]float64
	for i := range x {
		if x[i] = float64(n[i/8].first[i%8]); i%8 == 0 && i/8 != here {
			x[i] -= origin
		}
	}
	importance := 1 / math.Pow(2+float64(miss), 1.5)
	for i, a := range x {
		if a *= importance; a != 0 {
			sums.targets[i] += a * (float64(mean) - origin)
			for j, b := range x[i:] {
				sums.products[i][i+j] += a * b
			}
		}
	}
}

// store sets the model's weights and starts afresh.
func (f *meanFitter) store(m *model) {
	for set := range f {
		normal := mat.NewSymDense(meanInputs, nil)
		for i := range meanInputs {
			f[set].products[i][i]++
			for j := i; j < meanInputs; j++ {
				normal.SetSym(i, j, f[set].products[i][j])
			}
		}
		var solution mat.VecDense
		if err := solution.SolveVec(normal, mat.NewVecDense(meanInputs, f[set].targets[:])); err != nil {
			panic(err)
		}
		weights := &m.MeanWeights[set]
		for i := range meanInputs {
			weights[i/8][i%8] = int16(math.Round(solution.AtVec(i) * (1 << meanBits)))
		}
		weights[left][0] = 1<<meanBits - weights[up][0] - weights[upLeft][0] - weights[upRight][0]
	}
	*f = meanFitter{}
}
