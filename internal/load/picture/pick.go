package picture

import (
	"image"
	"slices"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// An Edge says how a picture goes on beyond its edges. The names are torchvision's.
type Edge string

// The edges. With none, a colour fills what is outside.
const (
	Repeat    Edge = "edge"
	Reflect   Edge = "reflect"   // about the last pixel
	Symmetric Edge = "symmetric" // about the edge itself
)

// A Border is what lies around a picture.
type Border struct {
	Edge Edge
	Fill [3]byte
	// Fades is how often a smooth warp blends the outermost pixel with what is outside. Pillow does not.
	// On tensors, torchvision blends it with black, and if it is given a fill then with that too.
	Fades int
}

// outside stands for a place that is filled.
const outside = -1

// within returns the pixel of a side that a place shows.
func (e Edge) within(i, side int) int {
	fold := func(period, back int) int {
		i = (i%period + period) % period
		return min(i, back-i)
	}
	switch {
	case 0 <= i && i < side:
		return i
	case e == Repeat:
		return min(max(i, 0), side-1)
	case e == Reflect:
		return fold(max(2*side-2, 1), 2*side-2)
	case e == Symmetric:
		return fold(2*side, 2*side-1)
	}
	return outside
}

// Picks name the source's column for each column of a result, and its row for each row.
// They do all that moves values along the axes without mixing them.
type Picks struct{ X, Y []int }

func (p *Picks) fill(size image.Point, x, y func(int) int) *Picks {
	p.X, p.Y = reuse.Slice(p.X, size.X), reuse.Slice(p.Y, size.Y)
	for i := range p.X {
		p.X[i] = x(i)
	}
	for i := range p.Y {
		p.Y[i] = y(i)
	}
	return p
}

// Size returns that of the result.
func (p *Picks) Size() image.Point { return image.Pt(len(p.X), len(p.Y)) }

// Fills reports whether any place lies outside the source.
func (p *Picks) Fills() bool { return slices.Contains(p.X, outside) || slices.Contains(p.Y, outside) }

// Frame picks a box, which may reach outside the source.
func (p *Picks) Frame(from image.Point, box image.Rectangle, e Edge) *Picks {
	return p.fill(box.Size(), func(x int) int { return e.within(box.Min.X+x, from.X) }, func(y int) int { return e.within(box.Min.Y+y, from.Y) })
}

// Scale picks the nearest pixels by a matrix that neither turns nor shears.
func (p *Picks) Scale(from, to image.Point, m Matrix) *Picks {
	// Pillow adds up its steps, and their errors decide the ties.
	walk := func(step, start float64, side int) func(int) int {
		next := start + step/2
		return func(int) int {
			at := next
			if next += step; at < 0 || at >= float64(side) {
				return outside
			}
			return int(at)
		}
	}
	return p.fill(to, walk(m[0], m[2], from.X), walk(m[4], m[5], from.Y))
}

// Through makes p pick straight from the source of earlier picks, which must fill nothing.
func (p *Picks) Through(earlier *Picks) {
	through := func(picks, earlier []int) {
		for i, at := range picks {
			if at != outside {
				picks[i] = earlier[at]
			}
		}
	}
	through(p.X, earlier.X)
	through(p.Y, earlier.Y)
}

// Pick fills a plane from one of the given width.
func Pick[T any](dst, src []T, width int, p *Picks, fill T) {
	from, to := longestRun(p.X)
	for y, at := range p.Y {
		row := dst[y*len(p.X):][:len(p.X)]
		switch {
		case y > 0 && at == p.Y[y-1]:
			copy(row, dst[(y-1)*len(row):])
		case at == outside:
			Fill(row, fill)
		default:
			source := src[at*width:][:width]
			pickEach(row, source, p.X[:from], fill)
			copy(row[from:to], source[max(p.X[from], 0):])
			pickEach(row[to:], source, p.X[to:], fill)
		}
	}
}

func pickEach[T any](dst, src []T, picks []int, fill T) {
	dst = dst[:len(picks)]
	for i, at := range picks {
		if uint(at) < uint(len(src)) {
			dst[i] = src[at]
		} else {
			dst[i] = fill
		}
	}
}

// longestRun returns the longest stretch of picks that follow one another in the source.
func longestRun(picks []int) (from, to int) {
	start := 0
	for i, at := range picks {
		if at == outside {
			start = i + 1
		} else if i > start && at != picks[i-1]+1 {
			start = i
		}
		if i+1-start > to-from {
			from, to = start, i+1
		}
	}
	return from, to
}

// Fill sets all of dst to one value.
func Fill[T any](dst []T, value T) {
	if len(dst) > 0 {
		dst[0] = value
	}
	for done := 1; done < len(dst); done *= 2 {
		copy(dst[done:], dst[:done])
	}
}

// Frame crops and pads the picture to a box.
func (c *Canvas) Frame(box image.Rectangle, b Border) {
	c.pick(c.picks.Frame(c.now.Size, box, b.Edge), b.Fill)
}

func (c *Canvas) pick(p *Picks, fill [3]byte) {
	dst, src := c.Turn(p.Size())
	for i, value := range fill {
		Pick(dst.Plane(i), src.Plane(i), src.Size.X, p, value)
	}
}

// pad returns a plane with margins, and a chunk to spare.
func (c *Canvas) pad(p *Picture, channel int, margins image.Point, e Edge) (pix []byte, size image.Point) {
	box := image.Rectangle{Min: margins.Mul(-1), Max: p.Size.Add(margins)}
	c.padded = reuse.Slice(c.padded, wholeChunks(box.Dx()*box.Dy())+chunk)
	Pick(c.padded, p.Plane(channel), p.Size.X, c.picks.Frame(p.Size, box, e), 0)
	return c.padded, box.Size()
}
