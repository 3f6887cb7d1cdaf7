package picture

import (
	"image"
	"math"

	"github.com/rqmf/rqmf/internal/base/portable"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A blur keeps values with 6 fraction bits, so that the sum of two fits in 16 bits. Its weights have 15.
const blurFraction, weightFraction = 6, 15

// Blur is torchvision's Gaussian blur, with an odd number of taps each way.
func (c *Canvas) Blur(taps image.Point, sigma float64) {
	for axis, n := range [2]int{taps.X, taps.Y} {
		c.exact = c.exact[:0]
		for i := range n/2 + 1 {
			const negligible = -60
			away := float64(i) / sigma
			c.exact = append(c.exact, portable.Exp2(max(-math.Log2E/2*away*away, negligible)))
		}
		c.weights[axis] = appendWeights(c.weights[axis][:0], c.exact)
	}
	c.convolve(Reflect)
}

// BoxBlur is Pillow's Gaussian blur: three boxes, whose ends have the weight that gives the same variance.
func (c *Canvas) BoxBlur(sigma float64) {
	const passes = 3
	variance := sigma * sigma / passes
	whole := math.Floor((math.Sqrt(float64(12*variance)+1) - 1) / 2)
	end := (2*whole + 1) * (whole*(whole+1) - float64(3*variance)) / (6 * (variance - (whole+1)*(whole+1)))
	c.exact = reuse.Slice(c.exact, int(whole)+2)
	Fill(c.exact, 1)
	c.exact[len(c.exact)-1] = end
	for axis := range c.weights {
		c.weights[axis], c.weights[1-axis] = appendWeights(c.weights[axis][:0], c.exact), appendWeights(c.weights[1-axis][:0], []float64{1})
		for range passes {
			c.convolve(Repeat)
		}
	}
}

// appendWeights takes a symmetric kernel from its middle outwards. Each weight that it appends
// is for a pair of values, the first for the middle one twice. It leaves out those of zero.
func appendWeights(weights []int16, exact []float64) []int16 {
	sum := -exact[0]
	for _, w := range exact {
		sum += 2 * w
	}
	middle := int16(1 << (weightFraction - 1))
	weights = append(weights, 0)
	for _, w := range exact[1:] {
		if rounded := int16(math.Round(w / sum * (1 << weightFraction))); rounded > 0 {
			weights, middle = append(weights, rounded), middle-rounded
		}
	}
	weights[0] = middle
	return weights
}

// convolve treats a padded plane as one long row, so that both passes are the same kernel.
func (c *Canvas) convolve(e Edge) {
	across, down := c.weights[0], c.weights[1]
	margins := image.Pt(len(across)-1, len(down)-1)
	if margins == (image.Point{}) {
		return
	}
	p := c.Picture()
	for channel := range 3 {
		padded, size := c.pad(p, channel, margins, e)
		a, b := reuse.Slice(c.wide[0], len(padded)+chunk), reuse.Slice(c.wide[1], len(padded)+chunk)
		c.wide = [2][]int16{a, b}
		n := wholeChunks(size.X * p.Size.Y)
		toWords(a[:len(padded)], padded)
		weigh(b[:n], a, size.X, down)
		n = wholeChunks(size.X*p.Size.Y - 2*margins.X)
		weigh(a[:n], b, 1, across)
		toBytes(padded[:n], a)
		for y, plane := 0, p.Plane(channel); y < p.Size.Y; y++ {
			copy(plane[y*p.Size.X:][:p.Size.X], padded[y*size.X:])
		}
	}
}

func toWordsPlain(dst []int16, src []byte) {
	for i := range dst {
		dst[i] = int16(src[i]) << blurFraction
	}
}

// weighPlain convolves values that lie step apart. The first kernel starts at the start of src.
func weighPlain(dst, src []int16, step int, weights []int16) {
	middle := (len(weights) - 1) * step
	for i := range dst {
		var sum int16
		for k, w := range weights {
			pair := src[middle+i-k*step] + src[middle+i+k*step]
			sum += int16((int32(pair)*int32(w) + 1<<(weightFraction-1)) >> weightFraction)
		}
		dst[i] = sum
	}
}

func toBytesPlain(dst []byte, src []int16) {
	for i := range dst {
		dst[i] = byte(min(max((src[i]+1<<(blurFraction-1))>>blurFraction, 0), 255))
	}
}

// Sharpen scales each value's distance from its neighbourhood's. The outermost pixels stay.
func (c *Canvas) Sharpen(factor float32) {
	size := c.now.Size
	if min(size.X, size.Y) < 3 {
		return
	}
	dst, src := c.Turn(size)
	last := (size.Y - 1) * size.X
	for channel := range 3 {
		to, from := dst.Pix[channel*dst.Pitch:], src.Pix[channel*src.Pitch:]
		sharpen(to[size.X+1:][:wholeChunks(last-size.X-2)], from, size.X, tamed(factor))
		copy(to, from[:size.X])
		copy(to[last:], from[last:][:size.X])
		for row := size.X; row < last; row += size.X {
			to[row], to[row+size.X-1] = from[row], from[row+size.X-1]
		}
	}
}

// sharpenPlain's first neighbourhood has its top left corner at the start of src.
func sharpenPlain(dst, src []byte, width int, factor float32) {
	for i := range dst {
		middle := src[i+width+1]
		sum := 4 * int(middle)
		for row := i; row <= i+2*width; row += width {
			sum += int(src[row]) + int(src[row+1]) + int(src[row+2])
		}
		dst[i] = blended(byte((sum+6)/13), middle, factor)
	}
}
