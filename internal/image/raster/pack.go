package raster

import "github.com/rqmf/rqmf/internal/base/reuse"

// The inverse colour transform, which is part of the stored format: see
// docs/reference/format-colour.md. Chroma enters it in sixteenths of a level, centred on
// zero, and the factors have 15 fraction bits.
const (
	crToRed   = 2871  // 1.402 / 16
	cbToBlue  = 3629  // 1.772 / 16
	cbAsCr    = 15791 // 0.344136 / 0.714136
	crToGreen = -1463 // -0.714136 / 16
)

// Pack returns the pixels row after row with no padding: one byte each for a
// Grey image, and R, G, B for any other. It reuses dst's capacity.
func (m *Image) Pack(dst []byte) []byte { return m.pack(dst, 3) }

// PackRGBA is like [Image.Pack], but follows each R, G, B with a byte of 255.
func (m *Image) PackRGBA(dst []byte) []byte { return m.pack(dst, 4) }

// pack gives a pixel size bytes, unless it is grey.
func (m *Image) pack(dst []byte, size int) []byte {
	if m.Layout == Grey {
		size = 1
	}
	if n := size * m.Width * m.Height; n <= cap(dst) {
		dst = dst[:n] // however much larger it is, as the caller may share it
	} else {
		dst = reuse.Slice(dst, n)
	}
	m.packInto(dst, size*m.Width, size)
	return dst
}

func (m *Image) packInto(dst []byte, stride, size int) {
	for y := range m.Height {
		out, first := dst[y*stride:], m.Planes[0].Row(y)
		switch {
		case m.Layout == YCbCr420:
			cb, cr := &m.Planes[1], &m.Planes[2]
			near, far := neighbours(y, cb.Height)
			c := &chromaRows{cb.Row(near), cb.Row(far), cr.Row(near), cr.Row(far)}
			pack420Plain(out, first, c, 0, 1, m.Width, size)
			pack420(out, first, c, 1, innerEnd(m.Width), m.Width, size)
			pack420Plain(out, first, c, innerEnd(m.Width), m.Width, m.Width, size)
		case m.Layout == YCbCr444:
			pack444(out, first, m.Planes[1].Row(y), m.Planes[2].Row(y), m.Width, size)
		case size == 4:
			addAlpha(out, first, m.Width)
		default:
			copy(out, first[:size*m.Width])
		}
	}
}

// Row returns the plane's memory from the start of row y on.
func (p Plane) Row(y int) []byte { return p.Pix[y*p.Stride:] }

// chromaRows are the half-size rows on either side of one row of luma.
type chromaRows struct{ cbNear, cbFar, crNear, crFar []byte }

// neighbours returns which of n half-size values lie on either side of full-size value i.
func neighbours(i, n int) (near, far int) {
	return i / 2, min(max(i/2+i%2*2-1, 0), n-1)
}

// innerEnd returns the end of the pixels, from column 1 on, that come in pairs between
// two half-size values. The kernels leave the pixels at the edges to their twins.
func innerEnd(width int) int { return (width - 1) | 1 }

// interpolate returns sixteen times the chroma at column x of a row of the given width.
func interpolate(nearRow, farRow []byte, x, width int) int32 {
	near, far := neighbours(x, (width+1)/2)
	return 9*int32(nearRow[near]) + 3*(int32(nearRow[far])+int32(farRow[near])) + int32(farRow[far])
}

func pack420Plain(dst, luma []byte, c *chromaRows, from, to, width, size int) {
	for x := from; x < to; x++ {
		cb, cr := interpolate(c.cbNear, c.cbFar, x, width), interpolate(c.crNear, c.crFar, x, width)
		pixel := dst[size*x:][:size]
		pixel[size-1] = opaque
		pixel[0], pixel[1], pixel[2] = toRGB(luma[x], cb, cr)
	}
}

func pack444Plain(dst, luma, cb, cr []byte, width, size int) {
	for x := range width {
		pixel := dst[size*x:][:size]
		pixel[size-1] = opaque
		pixel[0], pixel[1], pixel[2] = toRGB(luma[x], 16*int32(cb[x]), 16*int32(cr[x]))
	}
}

const opaque = 255

func addAlpha(rgba, rgb []byte, width int) {
	for x := range width {
		r, g, b := rgb[3*x], rgb[3*x+1], rgb[3*x+2]
		*(*[4]byte)(rgba[4*x:]) = [4]byte{r, g, b, opaque}
	}
}

// toRGB takes chroma in sixteenths of a level, 0 to 4080.
func toRGB(luma byte, cb, cr int32) (r, g, b byte) {
	y := int32(luma)
	cb, cr = cb-2048, cr-2048
	return clamp(y + scale(cr, crToRed)), clamp(y + scale(cr+scale(cb, cbAsCr), crToGreen)), clamp(y + scale(cb, cbToBlue))
}

func scale(v, factor int32) int32 { return (v*factor + 1<<14) >> 15 }

func clamp(v int32) byte { return byte(min(max(v, 0), 255)) }
