//go:build !purego

package raster

import "github.com/rqmf/rqmf/internal/base/simd"

// minVectorWidth leaves every vector function one whole step between the edge pixels.
const minVectorWidth = 34

func vectorised(width int) bool { return simd.AVX2 && width >= minVectorWidth }

// first checks that n bytes are there.
func first(row []byte, n int) *byte { return &row[:n:len(row)][0] }

// inner returns how many pixels, from column 1 on, have half-size samples on both sides.
func inner(width int) int { return (width - 1) &^ 1 }

func pack420(dst, luma []byte, c *chromaRows, width, size int) {
	if !vectorised(width) {
		pack420Plain(dst, luma, c, 0, width, width, size)
		return
	}
	n, half, pack := inner(width), (width+1)/2, pack420TriplesAVX2
	if size == 4 {
		pack = pack420QuadsAVX2
	}
	pack420Plain(dst, luma, c, 0, 1, width, size)
	pack(first(dst[size:], size*n), first(luma[1:], n),
		first(c.cbNear, half), first(c.cbFar, half), first(c.crNear, half), first(c.crFar, half), n)
	pack420Plain(dst, luma, c, 1+n, width, width, size)
}

func pack444(dst, luma, cb, cr []byte, width, size int) {
	if !vectorised(width) {
		pack444Plain(dst, luma, cb, cr, width, size)
		return
	}
	pack := pack444TriplesAVX2
	if size == 4 {
		pack = pack444QuadsAVX2
	}
	pack(first(dst, size*width), first(luma, width), first(cb, width), first(cr, width), width)
}

func poolRow(dst, top, bottom []byte, width int) {
	n := 0
	if vectorised(width) {
		n = width &^ 3
		poolAVX2(first(dst, n/2), first(top, n), first(bottom, n), n)
	}
	poolRowPlain(dst, top, bottom, n, width)
}

func enlargeRow(dst, near, far []byte, width int) {
	n := 0
	if vectorised(width) {
		n = inner(width)
		enlargeAVX2(first(dst[1:], n), first(near, n/2+1), first(far, n/2+1), n)
	}
	enlargeRowPlain(dst, near, far, 0, 1, width)
	enlargeRowPlain(dst, near, far, 1+n, width, width)
}

func lumaRow(dst, rgb []byte, width int) {
	if !vectorised(width) {
		lumaRowPlain(dst, rgb, width)
		return
	}
	lumaAVX2(first(dst, width), first(rgb, 3*width), width)
}

func chromaRow(cb, cr, rgb []byte, width int) {
	if !vectorised(width) {
		chromaRowPlain(cb, cr, rgb, width)
		return
	}
	chromaAVX2(first(cb, width), first(cr, width), first(rgb, 3*width), width)
}

func halfChromaRow(cb, cr, top, bottom []byte, width int) {
	n := 0
	if vectorised(width) {
		n = width &^ 1
		halfChromaAVX2(first(cb, n/2), first(cr, n/2), first(top, 3*n), first(bottom, 3*n), n)
	}
	halfChromaRowPlain(cb, cr, top, bottom, n, width)
}

// run returns the first of n bytes at an offset, and checks that they are there.
func run(pix []byte, offset, n int) *byte {
	_ = pix[offset+n-1]
	return &pix[offset]
}

func (p *Plane) run(x, y, n int) *byte { return run(p.Pix, y*p.Stride+x, n) }

func channels420(dst []byte, pitch int, m *Image, y, from, to int) {
	if !vectorised(to - from) {
		channelsPlain(dst, pitch, m, y, from, to)
		return
	}
	// The assembly takes pairs of pixels that lie between the same half-size samples.
	start, end := max(from-1, 0)|1, min(to|1, 1+inner(m.Width))
	luma, cb, cr := &m.Planes[0], &m.Planes[1], &m.Planes[2]
	near, far := neighbours(y, cb.Height)
	n, half, halves := end-start, start/2, (end-start)/2+1
	pack420PlanesAVX2(&dst[start], &dst[pitch+start], run(dst, 2*pitch+start, n), luma.run(start, y, n),
		cb.run(half, near, halves), cb.run(half, far, halves), cr.run(half, near, halves), cr.run(half, far, halves), n)
	if from < start {
		channelsPlain(dst, pitch, m, y, from, start)
	}
	if end < to {
		channelsPlain(dst, pitch, m, y, end, to)
	}
}

func channels444(dst []byte, pitch int, m *Image, y, from, to int) {
	n := to - from
	if !vectorised(n) {
		channelsPlain(dst, pitch, m, y, from, to)
		return
	}
	pack444PlanesAVX2(&dst[from], &dst[pitch+from], run(dst, 2*pitch+from, n),
		m.Planes[0].run(from, y, n), m.Planes[1].run(from, y, n), m.Planes[2].run(from, y, n), n)
}

func interleave(dst, channels []byte) {
	n := len(dst) / 3
	if !vectorised(n) {
		interleavePlain(dst, channels)
		return
	}
	interleaveAVX2(&dst[0], &channels[0], &channels[n], run(channels, 2*n, n), n)
}
