package picture

import (
	"image"
	"math"
)

// A Matrix takes a place (x, y, 1) in a result to the place in the source that it shows.
// A pixel's middle is half a unit from its corner.
type Matrix [6]float64

// Identity moves nothing.
var Identity = Matrix{1, 0, 0, 0, 1, 0}

// Stretch returns the matrix of a resize.
func Stretch(from, to image.Point) Matrix {
	return Matrix{float64(from.X) / float64(to.X), 0, 0, 0, float64(from.Y) / float64(to.Y), 0}
}

// At returns where a place goes.
func (m Matrix) At(x, y float64) (float64, float64) {
	return float64(m[0]*x) + float64(m[1]*y) + m[2], float64(m[3]*x) + float64(m[4]*y) + m[5]
}

// Inverse returns the matrix that undoes m.
func (m Matrix) Inverse() Matrix {
	det := float64(m[0]*m[4]) - float64(m[1]*m[3])
	inverse := Matrix{m[4] / det, -m[1] / det, 0, -m[3] / det, m[0] / det, 0}
	inverse[2], inverse[5] = inverse.At(-m[2], -m[5])
	return inverse
}

// Bounds returns the box around where a box goes. Both are left, top, right and bottom.
func (m Matrix) Bounds(box [4]float64) [4]float64 {
	around := [4]float64{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)}
	for corner := range 4 {
		x, y := m.At(box[corner&1*2], box[corner&2+1])
		around = [4]float64{min(around[0], x), min(around[1], y), max(around[2], x), max(around[3], y)}
	}
	return around
}

// Upright reports whether m neither turns nor shears.
func (m Matrix) Upright() bool { return m[1] == 0 && m[3] == 0 }
