package raster

// Convert returns the picture in another layout. A Grey image, or one that has
// the layout already, is returned itself; any other result has its own memory.
func (m *Image) Convert(to Layout) *Image {
	if m.Layout == to || m.Layout == Grey {
		return m
	}
	out := New(m.Width, m.Height, to)
	out.Orientation, out.Pooled = m.Orientation, to == YCbCr420
	switch {
	case to == RGB:
		m.packInto(out.Planes[0].Pix, out.Planes[0].Stride, 3)
	case m.Layout == RGB:
		out.split(m.Planes[0])
	default:
		out.Planes[0].copyFrom(m.Planes[0].Pix, m.Planes[0].Stride, m.Width)
		for i := 1; i < len(out.Planes); i++ {
			if to == YCbCr420 {
				Pool(out.Planes[i], m.Planes[i])
			} else {
				Enlarge(out.Planes[i], m.Planes[i])
			}
		}
	}
	return out
}

func (p Plane) copyFrom(pix []byte, stride, rowBytes int) {
	for y := range p.Height {
		copy(p.Row(y), pix[y*stride:][:rowBytes])
	}
}

// split fills the image's planes from packed RGB.
func (m *Image) split(rgb Plane) {
	for y := range m.Height {
		lumaRow(m.Planes[0].Row(y), rgb.Row(y), m.Width)
		switch {
		case m.Layout == YCbCr444:
			chromaRow(m.Planes[1].Row(y), m.Planes[2].Row(y), rgb.Row(y), m.Width)
		case m.Layout == YCbCr420 && y%2 == 0:
			cb, cr, bottom := m.Planes[1].Row(y/2), m.Planes[2].Row(y/2), rgb.Row(min(y+1, m.Height-1))
			halfChromaRow(cb, cr, rgb.Row(y), bottom, 0, m.Width&^1)
			halfChromaRowPlain(cb, cr, rgb.Row(y), bottom, m.Width&^1, m.Width)
		}
	}
}

// Pool fills dst with the 2x2 means of src, whose last row and column repeat if odd.
func Pool(dst, src Plane) {
	for y := range dst.Height {
		out, top, bottom := dst.Row(y), src.Row(2*y), src.Row(min(2*y+1, src.Height-1))
		poolRow(out, top, bottom, 0, src.Width&^3)
		poolRowPlain(out, top, bottom, src.Width&^3, src.Width)
	}
}

// Enlarge fills dst by interpolating src, which has half its size, rounded up.
func Enlarge(dst, src Plane) {
	for y := range dst.Height {
		near, far := neighbours(y, src.Height)
		out, nearRow, farRow := dst.Row(y), src.Row(near), src.Row(far)
		enlargeRowPlain(out, nearRow, farRow, 0, 1, dst.Width)
		enlargeRow(out, nearRow, farRow, 1, innerEnd(dst.Width), dst.Width)
		enlargeRowPlain(out, nearRow, farRow, innerEnd(dst.Width), dst.Width, dst.Width)
	}
}

// Ties round up and down by turns, here and in enlargeRowPlain, so that colours do not drift.
func poolRowPlain(dst, top, bottom []byte, from, width int) {
	for x := from; x < width; x += 2 {
		next := min(x+1, width-1)
		dst[x/2] = byte((int(top[x]) + int(top[next]) + int(bottom[x]) + int(bottom[next]) + 1 + x/2%2) >> 2)
	}
}

func enlargeRowPlain(dst, near, far []byte, from, to, width int) {
	for x := from; x < to; x++ {
		dst[x] = byte((interpolate(near, far, x, width) + 8 - int32(x%2)) >> 4)
	}
}

// The forward transform has 15 fraction bits.

func lumaRowPlain(dst, rgb []byte, width int) {
	for x := range width {
		r, g, b := pixel(rgb, x)
		dst[x] = byte((9798*r + 19235*g + 3735*b + 1<<14) >> 15)
	}
}

func chromaRowPlain(cb, cr, rgb []byte, width int) {
	for x := range width {
		r, g, b := pixel(rgb, x)
		cb[x], cr[x] = meanChroma(4*r, 4*g, 4*b)
	}
}

func halfChromaRowPlain(cb, cr, top, bottom []byte, from, width int) {
	for x := from; x < width; x += 2 {
		next := min(x+1, width-1)
		sum := func(c int) int32 {
			return int32(top[3*x+c]) + int32(top[3*next+c]) + int32(bottom[3*x+c]) + int32(bottom[3*next+c])
		}
		cb[x/2], cr[x/2] = meanChroma(sum(0), sum(1), sum(2))
	}
}

// meanChroma takes the sums of four pixels.
func meanChroma(r, g, b int32) (cb, cr byte) {
	const centre = 128<<17 + 1<<16
	return clamp((16384*b - 5529*r - 10855*g + centre) >> 17), clamp((16384*r - 13720*g - 2664*b + centre) >> 17)
}

func pixel(rgb []byte, x int) (r, g, b int32) {
	p := rgb[3*x : 3*x+3]
	return int32(p[0]), int32(p[1]), int32(p[2])
}
