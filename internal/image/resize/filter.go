package resize

import (
	"math"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A Filter weighs source pixels by their distance from a new pixel.
type Filter struct {
	support float64 // the distance from which the weight is zero
	weight  func(distance float64) float64
}

var (
	// Bilinear is the default of torchvision's Resize.
	Bilinear = Filter{1, func(d float64) float64 { return 1 - d }}
	// Bicubic is Pillow's, with a slope of -1/2 at the neighbours.
	Bicubic = Filter{2, cubic}
	// Lanczos has three lobes, and keeps the most detail.
	Lanczos = Filter{3, func(d float64) float64 { return sinc(d) * sinc(d/3) }}
)

func cubic(d float64) float64 {
	if d < 1 {
		return float64((float64(1.5*d)-2.5)*d*d) + 1
	}
	return -0.5 * (float64((float64((d-5)*d)+8)*d) - 4)
}

// sinc returns sin(πx)/πx for x ≥ 0. Its value decides stored bytes, and
// math.Sin differs between processors, so it sums the series. Here and below, a
// converted product cannot be fused into a sum.
func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	whole := math.Round(x)
	z := float64((x - whole) * math.Pi)
	square, series := float64(z*z), 1.0
	for k := 22.0; k > 0; k -= 2 {
		series = 1 - float64(series*square)/(k*(k+1))
	}
	if int(whole)%2 == 1 {
		z = -z
	}
	return z * series / (x * math.Pi)
}

// Weights have this many fraction bits. Their magnitudes sum to under 2, so a
// weighted sum of bytes fits in an int32.
const fraction = 22

// A kernel makes one new pixel from a run of source pixels.
type kernel struct {
	first   int
	weights []int32
}

// kernels returns those for the new pixels from to to-1, when a line of size
// pixels is scaled to newSize.
func (f Filter) kernels(size, newSize, from, to int) []kernel {
	return new(kernelMaker).make(f, size, newSize, from, to)
}

// A kernelMaker reuses its memory, so its kernels last until it makes others.
type kernelMaker struct {
	kernels []kernel
	weights []int32
	exact   []float64
}

// In shrinking, the filter widens to stop aliasing.
func (m *kernelMaker) make(f Filter, size, newSize, from, to int) []kernel {
	scale := float64(size) / float64(newSize)
	stretch := max(scale, 1)
	reach, narrowing := float64(f.support*stretch), 1/stretch
	m.kernels = reuse.Slice(m.kernels, to-from)
	m.weights = reuse.Slice(m.weights, len(m.kernels)*min(2*int(reach)+2, size))
	weights, exact := m.weights[:0], m.exact
	for i := range m.kernels {
		centre := float64((float64(from+i) + 0.5) * scale)
		first, end := max(int(centre-reach+0.5), 0), min(int(centre+reach+0.5), size)
		var sum float64
		exact = exact[:0]
		for x := first; x < end; x++ {
			var w float64
			if distance := math.Abs((float64(x) - centre + 0.5) * narrowing); distance < f.support {
				w = f.weight(distance)
			}
			exact = append(exact, w)
			sum += w
		}
		for _, w := range exact {
			weights = append(weights, int32(math.Round(w/sum*(1<<fraction))))
		}
		m.kernels[i] = kernel{first, weights[len(weights)-len(exact):]}
	}
	m.exact = exact
	return m.kernels
}
