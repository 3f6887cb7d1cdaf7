package load

import (
	"image"
	"math"
	"slices"
	"unsafe"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load/picture"
	"github.com/rqmf/rqmf/internal/load/steps"
)

// A Crop is the part of an image that a view shows.
type Crop struct {
	Box     image.Rectangle
	Flipped bool
}

// Crop returns the box around what a view shows, to the nearest pixel.
func (w *Worker) Crop(view int) (c Crop) {
	box := Box{0, 0, float64(w.Size(view).X), float64(w.Size(view).Y)}
	for _, op := range slices.Backward(w.ops[view]) {
		if op.Moves() {
			box = box.moved(op.Matrix, op.From)
			c.Flipped = c.Flipped != (op.Kind == steps.Mirror)
		}
	}
	const overHalf = 0.5 + 1e-9 // so that the matrices' rounding decides no tie
	nearest := func(x float64) int { return int(math.Floor(x + overHalf)) }
	c.Box = image.Rect(nearest(box[0]), nearest(box[1]), nearest(box[2]), nearest(box[3]))
	return c
}

// A Box is left, top, right and bottom.
type Box [4]float64

// moved returns the box around where b goes, clipped to a picture. What has no area gains none by turning.
func (b Box) moved(m picture.Matrix, size image.Point) Box {
	if !m.Upright() && (b[0] >= b[2] || b[1] >= b[3]) {
		return Box{}
	}
	b = m.Bounds(b)
	for i, side := range [4]int{size.X, size.Y, size.X, size.Y} {
		b[i] = min(max(b[i], 0), float64(side))
	}
	return b
}

// MoveBox takes a box from the pixels that the first step finds to a view's. One that is out of sight has no area.
func (w *Worker) MoveBox(view int, b Box) Box {
	b = b.moved(picture.Identity, w.size)
	for i := range w.ops[view] {
		if op := &w.ops[view][i]; op.Moves() {
			b = b.moved(op.Matrix.Inverse(), op.To)
		}
	}
	return b
}

// A Mask is a plane of values of Depth bytes each: 1, 2 or 4. Whatever its size, it covers the whole image.
type Mask struct {
	Pix                  []byte
	Width, Height, Depth int
	// Orientation turns it to lie as the image that the first step finds.
	Orientation int
}

// Orientation returns the one by which the image was turned, or 0.
func (w *Worker) Orientation() int { return w.orientation }

// MoveMask fills dst with the nearest of a mask's values for each pixel of a view.
func (w *Worker) MoveMask(dst []byte, view int, m Mask) {
	if m.Orientation > 1 {
		w.masks.upright, m.Width, m.Height = raster.Upright(w.masks.upright, m.Pix, m.Width, m.Height, m.Depth, m.Orientation)
		m.Pix = w.masks.upright
	}
	switch m.Depth {
	case 1:
		moveMask[uint8](&w.masks, dst, m, w.size, w.ops[view])
	case 2:
		moveMask[uint16](&w.masks, dst, m, w.size, w.ops[view])
	default:
		moveMask[uint32](&w.masks, dst, m, w.size, w.ops[view])
	}
}

type maskMover struct {
	upright       []byte
	planes        [2][]byte
	waiting, next picture.Picks
}

func values[T any](pix []byte) []T {
	var value T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(pix))), len(pix)/int(unsafe.Sizeof(value)))
}

// moveMask joins operations along the axes into one pick, until one of them fills.
func moveMask[T uint8 | uint16 | uint32](m *maskMover, dst []byte, mask Mask, size image.Point, ops []steps.Op) {
	plane, from := values[T](mask.Pix), image.Pt(mask.Width, mask.Height)
	advance := func(to image.Point, fill func(next []T)) {
		m.planes[0], m.planes[1] = reuse.Slice(m.planes[1], to.X*to.Y*mask.Depth), m.planes[0]
		fill(values[T](m.planes[0]))
		plane, from = values[T](m.planes[0]), to
		m.waiting.Scale(to, to, picture.Identity)
	}
	pick := func(fill T) {
		advance(m.waiting.Size(), func(next []T) { picture.Pick(next, plane, from.X, &m.waiting, fill) })
	}
	m.waiting.Scale(from, size, picture.Stretch(from, size))
	for i := range ops {
		op := &ops[i]
		fill := T(op.Step.Border.MaskFill)
		switch {
		case !op.Moves():
			continue
		case !op.Matrix.Upright():
			pick(0)
			advance(op.To, func(next []T) { picture.WarpNearest(next, op.To, plane, from, op.Matrix, fill) })
			continue
		case op.Kind == steps.Frame:
			m.next.Frame(op.From, op.Box, op.Step.Border.Edge)
		default:
			m.next.Scale(op.From, op.To, op.Matrix)
		}
		m.next.Through(&m.waiting)
		if m.waiting, m.next = m.next, m.waiting; m.waiting.Fills() {
			pick(fill)
		}
	}
	picture.Pick(values[T](dst), plane, from.X, &m.waiting, 0)
}
