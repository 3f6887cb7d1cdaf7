package cpu

import (
	"math"
	"math/bits"

	"github.com/rqmf/rqmf/factor"
)

// A rule is the update of one column in closed form. A target from deadMin to
// deadMax, the dead zone, gives zero, and any other ±⌊(|target| + bias) / curvature⌋, clamped.
type rule struct {
	deadMin, deadMax int64
	bias, curvature  int64
	min, max         int64
	free             bool // of any rate term, so that the rule is rounding and clamping
}

// unreachable exceeds every target.
const unreachable = 1 << 60

// newRule needs a positive curvature.
func newRule(c factor.Column, curvature int64) rule {
	r := rule{bias: curvature/2 - int64(c.Magnitude), curvature: curvature, min: int64(c.Min), max: int64(c.Max)}
	r.free = c.Nonzero == 0 && c.Magnitude == 0
	r.deadMax = leastTarget(c, curvature, r.max) - 1
	r.deadMin = -r.deadMax
	if r.min != -r.max {
		r.deadMin = 1 - leastTarget(c, curvature, -r.min)
	}
	return r
}

// leastTarget returns the least target at which some x from 1 to reach is as
// good as zero. For one x that is Magnitude + Nonzero/x + curvature·x/2, which
// is convex in x and least next to √(2·Nonzero/curvature).
func leastTarget(c factor.Column, curvature, reach int64) int64 {
	if reach == 0 {
		return unreachable
	}
	cost := 2 * int64(c.Nonzero)
	least := (cost + curvature + 1) / 2
	if cost > curvature {
		root := int64(math.Sqrt(float64(cost) / float64(curvature)))
		for _, x := range [...]int64{min(root, reach), min(root+1, reach)} {
			least = min(least, (cost+curvature*x*x+2*x-1)/(2*x))
		}
	}
	return int64(c.Magnitude) + least
}

func (r *rule) dead(target int64) bool {
	return uint64(target-r.deadMin) <= uint64(r.deadMax-r.deadMin)
}

func (r *rule) apply(target int64) int64 {
	if r.dead(target) {
		return 0
	}
	sign := target >> 63
	x := flip((flip(target, sign)+r.bias)/r.curvature, sign)
	return min(max(x, r.min), r.max)
}

// maxTarget bounds the targets and curvatures of U's update; see [factor.Problem.Fits].
const maxTarget = 1<<30 - 1

// step returns the 32-bit form of a rule for column j of U, with no terms.
func (r *rule) step(j int) step {
	from, to := max(r.deadMin, -maxTarget), min(r.deadMax, maxTarget)
	// A quotient is a half exactly, or 1/(2·curvature) away from one. If float32's
	// error is less than that, its rounding is right, and the excess settles ties.
	var nearest uint32
	if r.free && 2*r.curvature*(max(-r.min, r.max)+1) < 1<<20 {
		nearest = 1
	}
	return step{
		column: uint32(j), nearest: nearest,
		deadFrom: int32(from), deadSpan: int32(to - from),
		bias: int32(r.bias), divisor: int32(r.curvature),
		// Three roundings of 2⁻²⁴ cannot undo this excess, so a quotient taken in
		// float32 is never too small, and within the bounds at most 1 too large.
		inverse: float32((1 + 0x1p-21) / float64(r.curvature)),
		min:     int32(r.min), max: int32(r.max),
	}
}

// A reciprocal divides by multiplying.
type reciprocal uint64

func newReciprocal(divisor int32) reciprocal { return 1<<63/reciprocal(divisor) + 1 }

// divide is exact for any n that is not negative.
func (r reciprocal) divide(n int32) int32 {
	quotient, _ := bits.Mul64(2*uint64(n), uint64(r))
	return int32(quotient)
}

func fixed(c factor.Column) bool { return c.Min == 0 && c.Max == 0 }

// flip returns x if sign is 0, and −x if it is −1.
func flip[T int32 | int64](x, sign T) T { return (x ^ sign) - sign }
