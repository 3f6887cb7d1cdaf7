package steps

import (
	"image"
	"math"

	"github.com/rqmf/rqmf/internal/load/picture"
)

const degree = math.Pi / 180

func (d *Drawer) warp(s *Step) {
	m, to := picture.Identity, d.size
	centre := [2]float64{float64(d.size.X) / 2, float64(d.size.Y) / 2}
	if s.Centre != nil {
		centre = *s.Centre
	}
	switch s.Kind {
	case ShearX:
		m[1] = d.amount(&s.Amount, 0)
	case ShearY:
		m[3] = d.amount(&s.Amount, 0)
	case ShiftX:
		m[2] = d.amount(&s.Amount, d.size.X)
	case ShiftY:
		m[5] = d.amount(&s.Amount, d.size.Y)
	case Rotate:
		if m = about(rotation(d.amount(&s.Amount, 0)), centre, centre); s.Grow {
			m, to = grown(m, d.size, s.Centre == nil)
		}
	default:
		m = d.affine(s, centre)
	}
	filter := d.filter(s)
	if x, y := math.Round(m[2]), math.Round(m[5]); m == (picture.Matrix{1, 0, x, 0, 1, y}) {
		d.frame(s, boxAt(image.Pt(int(x), int(y)), to)) // Every filter keeps the values.
	} else {
		d.add(s, to, Op{Kind: Warp, Matrix: m, Filter: filter})
	}
}

// rotation turns anticlockwise. It rounds as Pillow does, which makes quarter turns exact.
func rotation(degrees float64) picture.Matrix {
	const digits = 1e15
	sin, cos := math.Sincos(math.Mod(degrees, 360) * degree)
	sin, cos = math.Round(sin*digits)/digits, math.Round(cos*digits)/digits
	return picture.Matrix{cos, -sin, 0, sin, cos, 0}
}

// about shifts a matrix, so that a point of the result shows a point of the source.
func about(m picture.Matrix, source, result [2]float64) picture.Matrix {
	x, y := m.At(-result[0], -result[1])
	m[2], m[5] = x+source[0], y+source[1]
	return m
}

// grown makes room for a turned image's corners.
func grown(m picture.Matrix, from image.Point, central bool) (picture.Matrix, image.Point) {
	box := m.Bounds([4]float64{0, 0, float64(from.X), float64(from.Y)})
	to := image.Pt(int(math.Ceil(box[2])-math.Floor(box[0])), int(math.Ceil(box[3])-math.Floor(box[1])))
	if central && m[0] == 0 {
		to = image.Pt(from.Y, from.X)
	}
	m[2], m[5] = m.At(float64(from.X-to.X)/2, float64(from.Y-to.Y)/2)
	return m, to
}

// affine undoes a shear along y, one along x, a rotation, a zoom and a shift, in the reverse order.
func (d *Drawer) affine(s *Step, centre [2]float64) picture.Matrix {
	sin, cos := math.Sincos(d.amount(&s.Amount, 0) * degree)
	zoom := d.amount(&s.Zoom, 0)
	tanX, tanY := math.Tan(d.amount(&s.Shear[0], 0)*degree), math.Tan(d.amount(&s.Shear[1], 0)*degree)
	shifted := [2]float64{
		centre[0] + math.RoundToEven(d.amount(&s.Shift[0], d.size.X)),
		centre[1] + math.RoundToEven(d.amount(&s.Shift[1], d.size.Y)),
	}
	a, c := cos+float64(sin*tanY), sin-float64(cos*tanY)
	m := picture.Matrix{(cos - float64(c*tanX)) / zoom, (sin + float64(a*tanX)) / zoom, 0, -c / zoom, a / zoom, 0}
	return about(m, centre, shifted)
}
