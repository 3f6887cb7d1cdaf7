//go:build fit

package restore

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rqmf/rqmf/internal/image/raster"
)

const inputs = 2 * len(pairs)

// normalEquations has a last column for the pixel's error.
type normalEquations [inputs][inputs + 1]float64

// A Fitter learns the filters by weighted least squares.
type Fitter struct {
	sums [setCount][classCount]normalEquations
}

// Learn adds a decoded plane and what it should have been. The errors count
// relative to the plane's own, as they do in a mean of PSNRs.
func (f *Fitter) Learn(want raster.Plane, got *Source, s Strength) {
	if s == (Strength{}) {
		return
	}
	squares := float64(want.Width * want.Height) // as if off by one more, for planes that are nearly exact
	for y := range want.Height {
		for x, pixel := range want.Row(y)[:want.Width] {
			d := float64(distance(pixel, got.Row(y)[x]))
			squares += d * d
		}
	}
	for top := 0; top+8 <= want.Height; top += 8 {
		for left := top / 8 % 3 * 8; left+8 <= want.Width; left += 24 { // a third of the patches is plenty
			src, corner := got.stripAt(top), reach*got.Stride+reach+left
			sums := &f.sums[s.set][classOf(src, corner, got.Stride, s.busy)]
			for i := range 64 {
				at := corner + i/8*got.Stride + i%8
				var x [inputs + 1]float64
				for j, pair := range pairs {
					clipped, mean := terms(src, at, pair.y*got.Stride+pair.x, int(s.clip))
					x[2*j], x[2*j+1] = float64(clipped), float64(mean)
				}
				x[inputs] = float64(want.Row(top + i/8)[left+i%8]) - float64(src[at])
				sums.add(&x, 1/squares)
			}
		}
	}
}

func (n *normalEquations) add(x *[inputs + 1]float64, weight float64) {
	for i := range n {
		if a := x[i] * weight; a != 0 {
			for j := i; j < len(x); j++ {
				n[i][j] += a * x[j]
			}
		}
	}
}

// Finish puts the filters to use, and returns them as the content of filters.bin.
func (f *Fitter) Finish() (file []byte) {
	for s := range f.sums {
		for c := range f.sums[s] {
			filter := &filterSets()[s][c]
			*filter = f.sums[s][c].solve()
			for _, w := range filter.weights {
				file = append(file, byte(w[0]), byte(w[1]))
			}
		}
	}
	return file
}

func (n *normalEquations) solve() (f filter) {
	const ridge = 0.01 // keeps the filters of rare classes mild
	products, errors := mat.NewSymDense(inputs, nil), mat.NewVecDense(inputs, nil)
	for i := range n {
		n[i][i] += ridge
		for j := i; j < inputs; j++ {
			products.SetSym(i, j, n[i][j])
		}
		errors.SetVec(i, n[i][inputs])
	}
	var x mat.VecDense
	if err := x.SolveVec(products, errors); err != nil {
		panic(err)
	}
	for i := range f.weights {
		clipped, mean := math.Ldexp(x.AtVec(2*i), weightBits), math.Ldexp(x.AtVec(2*i+1), weightBits)
		// A pair's two products, on terms of up to 255, must sum within 16 bits.
		shrink := 126 / max(math.Abs(clipped+mean), math.Abs(clipped), math.Abs(mean), 126)
		f.weights[i] = [2]int8{int8(math.Round(clipped * shrink)), int8(math.Round(mean * shrink))}
	}
	f.complete()
	return f
}
