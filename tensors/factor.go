// Package tensors gives patch matrices, their factors and batches of decoded
// images the form of gorgonia.org/tensor's dense tensors.
package tensors

import (
	"context"
	"errors"
	"fmt"
	"image"
	"math"
	"runtime"
	"slices"

	"gorgonia.org/tensor"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/paper"
)

// Factors stand for the patch matrix UVᵀ. Both hold int16, and for rank d, U is
// m x d and V is 64 x d.
type Factors struct{ U, V *tensor.Dense }

func newFactors(u, v []int16, rank int) Factors {
	return Factors{matrix(u, rank), matrix(v, rank)}
}

func matrix(entries []int16, columns int) *tensor.Dense {
	return tensor.New(tensor.WithShape(len(entries)/columns, columns), tensor.WithBacking(entries))
}

// Patches returns an m x 64 matrix of int16 for each plane of img: luma and,
// unless img is grey, Cb and Cr at half size. A row is an 8x8 patch less 128.
// Patches run left to right and then down, and repeat the plane's edges.
func Patches(img image.Image) []*tensor.Dense {
	if img.Bounds().Empty() {
		return nil
	}
	var matrices []*tensor.Dense
	for _, plane := range raster.FromImage(img).Convert(raster.YCbCr420).Planes {
		matrices = append(matrices, matrix(paper.Patches(nil, plane), factor.Width))
	}
	return matrices
}

// FactorOptions say how to factor. Only Rank must be set.
type FactorOptions struct {
	// Rank is d, from 1 to 64. A matrix with fewer rows gets one column for each.
	Rank int
	// Min and Max bound the factors' entries. Both at zero mean -16 and 15.
	Min, Max int
	// Iterations is the most that the solver runs. Nil means 10.
	Iterations *int
	// Gamma scales the proximal weight M. Nil means 60, and zero is plain QMF.
	Gamma *float64
}

// Factor factors patch matrices as the paper profile factors luma, from an SVD
// start, all in one batch on backend. A nil backend means the CPU; every
// backend gives the same factors.
//
// Each tensor is one matrix, m x 64, or a stack of them, N x m x 64, of int16
// from -128 to 127. Tensors may differ in m, and may be views. The result has
// the factors of each matrix, in order. For other rules, see [factor.Problem].
func Factor(ctx context.Context, backend factor.Backend, matrices []*tensor.Dense, o FactorOptions) ([]Factors, error) {
	if o.Rank < 1 {
		return nil, fmt.Errorf("tensors: the rank is %d; it must be 1 to %d", o.Rank, factor.Width)
	}
	settings := profile.Options{
		Iterations: o.Iterations, Paper: profile.PaperOptions{Rank: o.Rank, Min: o.Min, Max: o.Max, Gamma: o.Gamma},
	}.PaperSettings(0)
	var planes []raster.Plane
	for i, t := range matrices {
		stack, err := planesOf(t)
		if err != nil {
			return nil, fmt.Errorf("tensors: tensor %d: %w", i, err)
		}
		planes = append(planes, stack...)
	}
	if backend == nil {
		backend = cpu.New(0)
	}
	problems, err := paper.Factor(ctx, planes, settings, backend, runtime.GOMAXPROCS(0))
	if err != nil {
		return nil, fmt.Errorf("tensors: %w", err)
	}
	factors := make([]Factors, len(problems))
	for i, p := range problems {
		factors[i] = newFactors(p.U, p.V, p.Rank())
	}
	return factors, nil
}

// planesOf turns each matrix of t into a plane that is one patch wide.
func planesOf(t *tensor.Dense) ([]raster.Plane, error) {
	const side = 8
	if t == nil {
		return nil, errors.New("it is nil")
	}
	shape := t.Shape()
	last := len(shape) - 1
	if t.Dtype() != tensor.Int16 || last < 1 || last > 2 || shape[last] != factor.Width || shape[last-1] < 1 || shape[last-1] > factor.MaxRows {
		return nil, fmt.Errorf("it is %v of %v, not m x 64 or N x m x 64 of int16, with m from 1 to %d", shape, t.Dtype(), factor.MaxRows)
	}
	// Following the strides serves slices, transposes and column-major tensors alike.
	rows, entries, strides := shape[last-1], t.Int16s(), t.Strides()
	pix := make([]byte, 0, shape.TotalSize())
	for row := range shape.TotalSize() / factor.Width {
		start := row/rows*strides[0] + row%rows*strides[last-1]
		for column := range factor.Width {
			y := entries[start+column*strides[last]]
			if y < math.MinInt8 || y > math.MaxInt8 {
				return nil, fmt.Errorf("it holds %d; entries are samples less 128, from -128 to 127", y)
			}
			pix = append(pix, byte(y-math.MinInt8))
		}
	}
	var planes []raster.Plane
	for samples := range slices.Chunk(pix, rows*factor.Width) {
		planes = append(planes, raster.Plane{Pix: samples, Width: side, Height: side * rows, Stride: side})
	}
	return planes, nil
}

// PlaneFactors are the stored factors of one plane in one band of an image.
type PlaneFactors struct {
	Band  int // from the top; an image of up to 4 MP has one
	Plane int // 0 is luma, 1 and 2 are chroma
	Factors
}

// ReadFactors returns the factors in a compressed image, as [codec.ReadFactors] does.
func ReadFactors(data []byte) ([]PlaneFactors, error) {
	stored, err := codec.ReadFactors(data)
	if err != nil {
		return nil, err
	}
	planes := make([]PlaneFactors, len(stored))
	for i, f := range stored {
		planes[i] = PlaneFactors{f.Band, f.Plane, newFactors(f.U, f.V, f.Rank)}
	}
	return planes, nil
}
