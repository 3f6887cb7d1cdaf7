package paper

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// gonumStart returns the error of gonum's truncated SVD, with √σ to each side and rounded.
func gonumStart(t *testing.T, p factor.Problem) int64 {
	y := mat.NewDense(p.Rows(), factor.Width, nil)
	y.Apply(func(r, c int, _ float64) float64 { return float64(p.Y[r*factor.Width+c]) }, y)
	var (
		svd         mat.SVD
		left, right mat.Dense
	)
	if !svd.Factorize(y, mat.SVDThin) {
		t.Fatal("gonum failed")
	}
	svd.UTo(&left)
	svd.VTo(&right)
	sigma, d := svd.Values(nil), p.Rank()
	rounded := func(m *mat.Dense) []int16 {
		entries := make([]int16, m.RawMatrix().Rows*d)
		for i := range entries {
			entries[i] = int16(math.Round(m.At(i/d, i%d) * math.Sqrt(sigma[i%d])))
		}
		return entries
	}
	p.U, p.V = rounded(&left), rounded(&right)
	return SquaredError(&p)
}

func TestStartIsGonumsTruncatedSVD(t *testing.T) {
	for seed, size := range [][2]int{{320, 240}, {200, 333}, {97, 120}, {40, 24}, {8, 8}} {
		img := photo(uint64(seed), size[0], size[1], raster.YCbCr420)
		for _, quality := range []float64{1, 15, 100} {
			// Bounds that never bind make the signs of the pairs immaterial.
			backend, _ := spyOn(t, img, Settings{Quality: quality, Min: -128, Max: 127}, 1)
			for i, p := range backend.solved {
				got, want := float64(SquaredError(&p)), float64(gonumStart(t, p))
				if math.Abs(got-want) > 0.005*want {
					t.Errorf("%v at quality %g, plane %d: squared error %g, gonum's %g", size, quality, i, got, want)
				}
			}
		}
	}
}

func TestLog2(t *testing.T) {
	for n := uint32(1); n < 1<<31; n += n/37 + 1 {
		if miss := math.Log2(float64(n))*(1<<logBits) - float64(log2(n)); miss < -1e-6 || miss > 1.01 {
			t.Fatalf("log2(%d) is %g units low", n, miss)
		}
	}
}
