package picture

import (
	"encoding/binary"
	"image"
	"math"
	"sort"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

const (
	placeFraction = 16 // the fraction bits of a place in the source
	tapFraction   = 14 // and of a weight
	// A walk is short enough that its steps' rounding stays far below a level, and that its places fit in 32 bits.
	longestWalk, furthestWalk = 256, 1 << 13
	// warpMargin is how far the taps reach outside, with a pixel for rounding.
	warpMargin = 3
)

func fixed(x float64) int { return int(math.Floor(float64(x*(1<<placeFraction)) + 0.5)) }

// Warp moves the picture as Pillow's affine transform does.
func (c *Canvas) Warp(m Matrix, to image.Point, f Filter, b Border) {
	fill := b.Fill
	if f == Nearest && m.Upright() {
		c.pick(c.picks.Scale(c.now.Size, to, m), fill)
		return
	}
	dst, src := c.Turn(to)
	offset := warpMargin - 0.5 // from a place to the pixel whose middle is last before it
	if f == Nearest {
		m, offset, b.Fades = m.rounded(), warpMargin, 0
	}
	pixels, width := c.packWithMargins(src)
	reach := 0.5 * float64(min(b.Fades, 1))
	for y := range to.Y {
		from, end := m.inside(y, to.X, src.Size, reach)
		row := dst.Pix[y*to.X:]
		most := int(min(longestWalk, 1+furthestWalk/max(math.Abs(m[0]), math.Abs(m[3]))))
		for x := from; x < end; x += most {
			u, v := m.At(float64(x)+0.5, float64(y)+0.5)
			pu, pv := fixed(u+offset), fixed(v+offset)
			const fraction = 1<<placeFraction - 1
			w := walk{int32(pu & fraction), int32(pv & fraction), int32(fixed(m[0])), int32(fixed(m[3]))}
			interpolate(row[x:], dst.Pitch, min(most, end-x), pixels, pv>>placeFraction*width+pu>>placeFraction, width, &w, f)
		}
		if b.Fades > 0 {
			whole, wholeEnd := m.inside(y, to.X, src.Size, -reach)
			whole = min(max(whole, from), end)
			b.fade(dst, y, from, whole, m, src.Size)
			b.fade(dst, y, min(max(wholeEnd, whole), end), end, m, src.Size)
		}
		for i, value := range fill {
			Fill(row[i*dst.Pitch:][:from], value)
			Fill(row[i*dst.Pitch:][end:to.X], value)
		}
	}
}

// fade blends some pixels of a row by how much of them the source covers.
func (b Border) fade(p *Picture, y, from, to int, m Matrix, source image.Point) {
	covered := func(at float64, side int) float64 { return max(min(at+0.5, 1)-max(at+0.5-float64(side), 0), 0) }
	for x := from; x < to; x++ {
		u, v := m.At(float64(x)+0.5, float64(y)+0.5)
		share := covered(u, source.X) * covered(v, source.Y)
		for c, fill := range b.Fill {
			at := &p.Plane(c)[y*p.Size.X+x]
			value := float64(float64(*at) * share)
			if b.Fades > 1 {
				value = float64((value-float64(fill))*share) + float64(fill)
			}
			*at = byte(value + 0.5)
		}
	}
}

// inside returns the columns of a result's row that show the source, or what lies within reach of it.
func (m Matrix) inside(y, width int, source image.Point, reach float64) (from, to int) {
	u, v := m.At(0.5, float64(y)+0.5)
	from, to = span(width, func(x int) float64 { return u + float64(m[0]*float64(x)) }, m[0] >= 0, -reach, float64(source.X)+reach)
	from2, to2 := span(width, func(x int) float64 { return v + float64(m[3]*float64(x)) }, m[3] >= 0, -reach, float64(source.Y)+reach)
	from = max(from, from2)
	return from, max(from, min(to, to2))
}

// span returns where a place that only rises, or only falls, is from start to under end.
func span(n int, place func(int) float64, rises bool, start, end float64) (from, to int) {
	if !rises {
		start, end = end, start
	}
	return sort.Search(n, func(x int) bool { return place(x) >= start == rises }), sort.Search(n, func(x int) bool { return place(x) >= end == rises })
}

// rounded has the first place and the steps by which Pillow finds nearest pixels. Its own sums are exact.
func (m Matrix) rounded() Matrix {
	round := func(x float64) float64 { return float64(fixed(x)) / (1 << placeFraction) }
	for row := 0; row < len(m); row += 3 {
		across, down, first := round(m[row]), round(m[row+1]), round(m[row+2]+m[row]/2+m[row+1]/2)
		m[row], m[row+1], m[row+2] = across, down, first-across/2-down/2
	}
	return m
}

// WarpNearest fills a plane of any values with the nearest of another, as [Canvas.Warp] picks them.
func WarpNearest[T any](dst []T, to image.Point, src []T, from image.Point, m Matrix, fill T) {
	m = m.rounded()
	du, dv := fixed(m[0]), fixed(m[3])
	for y := range to.Y {
		startU, startV := m.At(0.5, float64(y)+0.5)
		u, v, row := fixed(startU), fixed(startV), dst[y*to.X:][:to.X]
		for x := range row {
			if i, j := u>>placeFraction, v>>placeFraction; uint(i) < uint(from.X) && uint(j) < uint(from.Y) {
				row[x] = src[j*from.X+i]
			} else {
				row[x] = fill
			}
			u, v = u+du, v+dv
		}
	}
}

// packWithMargins returns the picture with four bytes a pixel, so that one load has all of a row's taps.
func (c *Canvas) packWithMargins(p *Picture) (pixels []byte, width int) {
	width = p.Size.X + 2*warpMargin
	stride := 4 * width
	c.padded = reuse.Slice(c.padded, stride*(p.Size.Y+2*warpMargin)+4*chunk)
	for y := range p.Size.Y {
		row := c.padded[(warpMargin+y)*stride:]
		packPixels(row[4*warpMargin:], p.Pix[y*p.Size.X:], p.Pitch, wholeChunks(p.Size.X))
		first, last := binary.NativeEndian.Uint32(row[4*warpMargin:]), binary.NativeEndian.Uint32(row[stride-4*(warpMargin+1):])
		for i := range warpMargin {
			binary.NativeEndian.PutUint32(row[4*i:], first)
			binary.NativeEndian.PutUint32(row[stride-4*(i+1):], last)
		}
	}
	for i, last := 0, warpMargin+p.Size.Y-1; i < warpMargin; i++ {
		copy(c.padded[i*stride:][:stride], c.padded[warpMargin*stride:])
		copy(c.padded[(last+1+i)*stride:][:stride], c.padded[last*stride:])
	}
	return c.padded, width
}

func packPixelsPlain(dst, src []byte, pitch, n int) {
	for x := range n {
		dst[4*x], dst[4*x+1], dst[4*x+2], dst[4*x+3] = src[x], src[pitch+x], src[2*pitch+x], 0
	}
}

// A walk goes through the source from a place within its first pixel, by a step for each pixel of the result.
type walk struct{ u, v, du, dv int32 }

// taps returns the weights of the pixels from one before a place to two after. They sum to exactly one.
func taps(place int32, f Filter) [4]int32 {
	const one = 1 << tapFraction
	d := place >> (placeFraction - tapFraction) & (one - 1)
	if f == Nearest {
		d = 0
	}
	if f != Bicubic {
		return [4]int32{0, one - d, d, 0}
	}
	square := d * d >> tapFraction
	cube := square * d >> tapFraction
	return [4]int32{2*square - d - cube, one - 2*square + cube, d + square - cube, cube - square}
}

// rowShift leaves a row's weighted sum in 16 bits.
const rowShift = 8

// interpolatePlain makes n pixels of three channels, pitch apart in dst, on a walk from the pixel first.
func interpolatePlain(dst []byte, pitch, n int, pixels []byte, first, width int, start *walk, f Filter) {
	w := *start
	for x := range n {
		across, down := taps(w.u, f), taps(w.v, f)
		corner := first + int(w.v>>placeFraction-1)*width + int(w.u>>placeFraction-1)
		for c := range 3 {
			var sum int32
			for j, weight := range down {
				p := pixels[4*(corner+j*width)+c:][:13]
				sum += (across[0]*int32(p[0]) + across[1]*int32(p[4]) + across[2]*int32(p[8]) + across[3]*int32(p[12])) >> rowShift * weight
			}
			dst[c*pitch+x] = byte(min(max(sum>>(2*tapFraction-rowShift), 0), 255))
		}
		w.u, w.v = w.u+w.du, w.v+w.dv
	}
}
