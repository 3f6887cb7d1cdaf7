package resize

import (
	"math"
	"slices"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A Filter weighs source pixels by their distance from a new pixel.
type Filter struct {
	support float64 // the distance from which the weight is zero
	weight  func(distance float64) float64
	short   bool // its weights are rounded to fit 16 bits
}

var (
	// Bilinear is the default of torchvision's Resize.
	Bilinear = Filter{support: 1, weight: func(d float64) float64 { return 1 - d }}
	// Bicubic is Pillow's, with a slope of -1/2 at the neighbours.
	Bicubic = Filter{support: 2, weight: cubic}
	// ShortBicubic is Bicubic with the coarser weights that PyTorch takes for tensors of bytes.
	ShortBicubic = Filter{support: 2, weight: cubic, short: true}
	// Lanczos has three lobes, and keeps the most detail.
	Lanczos = Filter{support: 3, weight: func(d float64) float64 { return sinc(d) * sinc(d/3) }}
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

func (m *kernelMaker) make(f Filter, size, newSize, from, to int) []kernel {
	bits := fraction
	if f.short {
		bits = m.shortFraction(f, size, newSize)
	}
	m.kernels = reuse.Slice(m.kernels, to-from)
	m.weights = reuse.Slice(m.weights, len(m.kernels)*min(2*int(f.support*stretch(size, newSize))+2, size))
	weights, one := m.weights[:0], float64(int(1)<<bits)
	for i := range m.kernels {
		first, sum := m.weigh(f, size, newSize, from+i)
		for _, w := range m.exact {
			weights = append(weights, int32(math.Round(w/sum*one))<<(fraction-bits))
		}
		m.kernels[i] = kernel{first, weights[len(weights)-len(m.exact):]}
	}
	return m.kernels
}

// shortFraction returns the most fraction bits with which all of a line's weights fit an int16.
func (m *kernelMaker) shortFraction(f Filter, size, newSize int) int {
	var largest float64
	for i := range newSize {
		_, sum := m.weigh(f, size, newSize, i)
		largest = max(largest, slices.Max(m.exact)/sum)
	}
	bits := fraction
	for math.Round(math.Ldexp(largest, bits)) > math.MaxInt16 {
		bits--
	}
	return bits
}

// stretch is how much a filter widens, which in shrinking stops aliasing.
func stretch(size, newSize int) float64 { return max(float64(size)/float64(newSize), 1) }

// weigh sets m.exact to one new pixel's weights, which are yet to be divided by their sum.
func (m *kernelMaker) weigh(f Filter, size, newSize, pixel int) (first int, sum float64) {
	reach, narrowing := float64(f.support*stretch(size, newSize)), 1/stretch(size, newSize)
	centre := float64((float64(pixel) + 0.5) * (float64(size) / float64(newSize)))
	first, end := max(int(centre-reach+0.5), 0), min(int(centre+reach+0.5), size)
	m.exact = reuse.Zeroed(m.exact, end-first)
	for i := range m.exact {
		if distance := math.Abs((float64(first+i) - centre + 0.5) * narrowing); distance < f.support {
			m.exact[i] = f.weight(distance)
			sum += m.exact[i]
		}
	}
	return first, sum
}
