//go:build !amd64 || purego

package raster

func pack420(dst, luma []byte, c *chromaRows, width, size int) {
	pack420Plain(dst, luma, c, 0, width, width, size)
}

func pack444(dst, luma, cb, cr []byte, width, size int) { pack444Plain(dst, luma, cb, cr, width, size) }

func poolRow(dst, top, bottom []byte, width int) { poolRowPlain(dst, top, bottom, 0, width) }

func enlargeRow(dst, near, far []byte, width int) { enlargeRowPlain(dst, near, far, 0, width, width) }

func lumaRow(dst, rgb []byte, width int) { lumaRowPlain(dst, rgb, width) }

func chromaRow(cb, cr, rgb []byte, width int) { chromaRowPlain(cb, cr, rgb, width) }

func halfChromaRow(cb, cr, top, bottom []byte, width int) {
	halfChromaRowPlain(cb, cr, top, bottom, 0, width)
}

func channels420(dst []byte, pitch int, m *Image, y, from, to int) {
	channelsPlain(dst, pitch, m, y, from, to)
}

func channels444(dst []byte, pitch int, m *Image, y, from, to int) {
	channelsPlain(dst, pitch, m, y, from, to)
}

func interleave(dst, channels []byte) { interleavePlain(dst, channels) }
