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

func channels420(dst *Channels, luma []byte, c *chromaRows, from, to, width int) {
	if !vectorised(to - from) {
		channels420Plain(dst, luma, c, from, to, width)
		return
	}
	// The assembly takes pairs of pixels that lie between the same half-size samples.
	start, end := max(from-1, 0)|1, min(to|1, 1+inner(width))
	n, half := end-start, start/2
	pack420PlanesAVX2(first(dst[0][start:], n), first(dst[1][start:], n), first(dst[2][start:], n), first(luma[start:], n),
		first(c.cbNear[half:], n/2+1), first(c.cbFar[half:], n/2+1), first(c.crNear[half:], n/2+1), first(c.crFar[half:], n/2+1), n)
	if from < start || end < to {
		channels420Plain(dst, luma, c, from, start, width)
		channels420Plain(dst, luma, c, end, to, width)
	}
}

func channels444(dst *Channels, luma, cb, cr []byte, from, to int) {
	n := to - from
	if !vectorised(n) {
		channels444Plain(dst, luma, cb, cr, from, to)
		return
	}
	pack444PlanesAVX2(first(dst[0][from:], n), first(dst[1][from:], n), first(dst[2][from:], n),
		first(luma[from:], n), first(cb[from:], n), first(cr[from:], n), n)
}

func interleave(dst []byte, c *Channels) {
	n := len(dst) / 3
	if !vectorised(n) {
		interleavePlain(dst, c)
		return
	}
	interleaveAVX2(&dst[0], first(c[0], n), first(c[1], n), first(c[2], n), n)
}
