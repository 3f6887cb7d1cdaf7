package steps

import (
	"encoding/binary"
	"math"
	"math/rand/v2"

	"github.com/rqmf/rqmf/internal/base/portable"
)

// dice give each use of chance a stream of its own, so that none depends on which came first.
type dice struct {
	source rand.ChaCha8
	*rand.Rand
}

const (
	forOrder = iota
	forFirstView
)

func (d *dice) start(seed, epoch, purpose, number uint64) {
	var key [32]byte
	for i, part := range [...]uint64{seed, epoch, purpose, number} {
		binary.LittleEndian.PutUint64(key[8*i:], part)
	}
	if d.source.Seed(key); d.Rand == nil {
		d.Rand = rand.New(&d.source)
	}
}

// Order returns the numbers from 0 to n-1 in the random order of an epoch.
func Order(n int, seed, epoch uint64) []int {
	var d dice
	d.start(seed, epoch, forOrder, 0)
	return d.Perm(n)
}

func (d *dice) between(low, high float64) float64 { return low + float64(d.Float64()*(high-low)) }

// sides draws a box's share of an area evenly, and the logarithm of its ratio.
func (d *dice) sides(area float64, scale, ratio [2]float64) (width, height float64) {
	area *= d.between(scale[0], scale[1])
	r := portable.Exp2(d.between(portable.Log2(ratio[0]), portable.Log2(ratio[1])))
	return math.RoundToEven(math.Sqrt(area * r)), math.RoundToEven(math.Sqrt(area / r))
}

// weighted returns an index by its weight.
func (d *dice) weighted(weights []float64) int {
	var sum float64
	for _, w := range weights {
		sum += w
	}
	last, left := 0, d.between(0, sum)
	for i, w := range weights {
		if w > 0 {
			if last, left = i, left-w; left < 0 {
				break
			}
		}
	}
	return last
}

// An Amount is a random number. The zero value is always 0.
type Amount struct {
	// A level is drawn evenly from Among. If that is empty, it is normal if there is a
	// Deviation, and otherwise uniform from Low to High. Then it is held to Levels.
	Among           []float64
	Mean, Deviation float64
	Low, High       float64
	Levels          *[2]float64

	// The amount is Base plus the level times Gain, held to Limits.
	Base   float64
	Gain   *float64
	Limits *[2]float64
	// The product may be a share of the image's side, have a random sign, and be cut to a whole number.
	OfSide, Signed, Whole bool
}

func (d *dice) amount(a *Amount, side int) float64 {
	var x float64
	switch {
	case len(a.Among) > 0:
		x = a.Among[d.IntN(len(a.Among))]
	case a.Deviation > 0:
		x = a.Mean + float64(a.Deviation*d.NormFloat64())
	default:
		x = d.between(a.Low, a.High)
	}
	if x = held(x, a.Levels); a.Gain != nil {
		x = float64(x * *a.Gain)
	}
	if a.OfSide {
		x = float64(x * float64(side))
	}
	if a.Signed && d.IntN(2) == 0 {
		x = -x
	}
	if a.Whole {
		x = math.Trunc(x)
	}
	return held(a.Base+x, a.Limits)
}

func held(x float64, to *[2]float64) float64 {
	if to == nil {
		return x
	}
	return min(max(x, to[0]), to[1])
}
