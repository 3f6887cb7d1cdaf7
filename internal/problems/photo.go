// Package problems makes seeded factorization problems for the parity suite,
// tests and benchmarks.
package problems

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rqmf/rqmf/factor"
)

const width = factor.Width

// Seeded returns a generator whose sequence depends only on seed.
func Seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x72716d66)) }

// Clone returns a copy of p that can be solved without changing p.
func Clone(p *factor.Problem) *factor.Problem {
	q := *p
	q.U, q.V = slices.Clone(p.U), slices.Clone(p.V)
	return &q
}

// spectrum draws the cosine coordinates of a photo-like patch, in grey levels.
// Energy falls with frequency, most patches are calm, and neighbouring
// frequencies are correlated, which gives V something to learn.
func spectrum(r *rand.Rand) (c [width]float64) {
	activity := 55 * math.Exp(0.9*r.NormFloat64())
	c[0] = 400 * r.NormFloat64()
	for k := 1; k < width; k++ {
		frequency := float64(k/8 + k%8)
		c[k] = activity * r.NormFloat64() / (frequency * math.Sqrt(frequency))
		if k%8 >= 3 {
			c[k] += 0.2 * c[k-2]
		}
	}
	return c
}

func round(x, low, high float64) int16 { return int16(min(max(math.Round(x), low), high)) }

// Rate returns a problem shaped like the rate profile's: patches in cosine
// coordinates with 3 fraction bits, V diagonal, and a rate term. A step of 250
// leaves about as many entries of U nonzero as a photo has at 0.5 bpp.
func Rate(r *rand.Rand, rows, step int) *factor.Problem {
	p := &factor.Problem{
		Y: make([]int16, rows*width), U: make([]int16, rows*width), V: make([]int16, width*width),
		MU: 1, MV: 20, Start: factor.StartZero, Iterations: 1,
	}
	for row := range rows {
		for k, c := range spectrum(r) {
			p.Y[row*width+k] = round(8*c, -16000, 16000)
		}
	}
	reach, square := int16(32768/step), int32(step*step)
	for j := range width {
		p.V[j*width+j] = int16(step)
		p.ColumnsU = append(p.ColumnsU, factor.Column{Min: -reach, Max: reach, Nonzero: square / 25, Magnitude: square * 3 / 25})
		p.ColumnsV = append(p.ColumnsV, factor.Column{Min: int16(-step / 4), Max: int16(step / 4), Nonzero: square / 5})
	}
	p.ColumnsU[0].Nonzero, p.ColumnsU[0].Magnitude = 0, 0
	p.ColumnsV[0] = factor.Column{}
	p.Anchor = slices.Clone(p.V)
	return p
}

// cosines returns the orthonormal 8x8 cosine patterns.
func cosines() (patterns [width][width]float64) {
	wave := func(frequency, x int) float64 {
		if frequency == 0 {
			return math.Sqrt(0.125)
		}
		return math.Cos(float64((2*x+1)*frequency)*math.Pi/16) / 2
	}
	for k := range patterns {
		for i := range width {
			patterns[k][i] = wave(k/8, i/8) * wave(k%8, i%8)
		}
	}
	return patterns
}

// Paper returns a problem shaped like the paper profile's: pixels less 128,
// bounds of [-16, 15] and ten iterations. The cosine patterns of lowest
// frequency stand in for the singular vectors of its start.
func Paper(r *rand.Rand, rows, rank int) *factor.Problem {
	bounds := slices.Repeat([]factor.Column{{Min: -16, Max: 15}}, rank)
	p := &factor.Problem{
		Y: make([]int16, rows*width), U: make([]int16, rows*rank), V: make([]int16, width*rank),
		ColumnsU: bounds, ColumnsV: slices.Clone(bounds), MU: 10, MV: 10, Iterations: 10,
		Start:      factor.StartProjected,
		Projection: &factor.Projection{P: make([]int16, width*rank), Shift: make([]uint8, rank)},
	}
	patterns := cosines()
	var energy [width]float64
	for row := range rows {
		var pixels [width]float64
		for k, c := range spectrum(r) {
			energy[k] += c * c
			for i, weight := range &patterns[k] {
				pixels[i] += c * weight
			}
		}
		for i, pixel := range pixels {
			p.Y[row*width+i] = round(pixel, -128, 127)
		}
	}
	for j, k := range byFrequency()[:rank] {
		scale := max(math.Sqrt(math.Sqrt(energy[k])), 1)
		shift := 11 + math.Ilogb(scale)
		p.Projection.Shift[j] = uint8(shift)
		for i, weight := range &patterns[k] {
			p.V[i*rank+j] = round(weight*scale, -16, 15)
			p.Projection.P[i*rank+j] = round(math.Ldexp(weight/scale, shift), -511, 511)
		}
	}
	return p
}

func byFrequency() []int {
	order := make([]int, width)
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return a/8 + a%8 - b/8 - b%8 })
	return order
}
