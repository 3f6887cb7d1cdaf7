package raster

// Channels gives pixels from to to-1 of row y, as [Image.Pack] would, but with
// red, green and blue pitch apart in dst. Each pixel keeps its column, and the
// one on either side of the run may be set too. Grey goes to all three.
func (m *Image) Channels(dst []byte, pitch, y, from, to int) {
	switch m.Layout {
	case YCbCr420:
		channels420(dst, pitch, m, y, from, to)
	case YCbCr444:
		colourChannels(dst, pitch, m, y, from, to)
	case RGB:
		for x, row := from, m.Planes[0].Row(y); x < to; x++ {
			dst[x], dst[pitch+x], dst[2*pitch+x] = row[3*x], row[3*x+1], row[3*x+2]
		}
	default:
		for c := range 3 {
			copy(dst[c*pitch+from:], m.Planes[0].Row(y)[from:to])
		}
	}
}

// Interleave fills dst with pixels of three bytes, from three channels that follow one another.
func Interleave(dst, channels []byte) { interleave(dst, channels) }

func channels420(dst []byte, pitch int, m *Image, y, from, to int) {
	start, end := max(from-1, 0)|1, min(to|1, innerEnd(m.Width))
	colourChannels(dst, pitch, m, y, start, end)
	if from < start {
		colourChannelsPlain(dst, pitch, m, y, from, start)
	}
	if end < to {
		colourChannelsPlain(dst, pitch, m, y, end, to)
	}
}

func colourChannelsPlain(dst []byte, pitch int, m *Image, y, from, to int) {
	for x, luma := from, m.Planes[0].Row(y); x < to; x++ {
		dst[x], dst[pitch+x], dst[2*pitch+x] = toRGB(luma[x], m.chromaAt(&m.Planes[1], x, y), m.chromaAt(&m.Planes[2], x, y))
	}
}

// chromaAt returns sixteen times a pixel's chroma.
func (m *Image) chromaAt(p *Plane, x, y int) int32 {
	if m.Layout == YCbCr444 {
		return 16 * int32(p.Row(y)[x])
	}
	near, far := neighbours(y, p.Height)
	return interpolate(p.Row(near), p.Row(far), x, m.Width)
}

func interleavePlain(dst, channels []byte) {
	n := len(dst) / 3
	for x := range n {
		dst[3*x], dst[3*x+1], dst[3*x+2] = channels[x], channels[n+x], channels[2*n+x]
	}
}
