package raster

// Channels are a row's red, green and blue, each apart.
type Channels [3][]byte

// ChannelsOf sets pixels from to to-1 of dst to those that [Image.Pack] gives
// for row y. The pixel on either side of the run may be set too, so dst needs
// room for it. Grey goes to all three.
func (m *Image) ChannelsOf(dst *Channels, y, from, to int) {
	luma := m.Planes[0].Row(y)
	switch m.Layout {
	case YCbCr420:
		cb, cr := &m.Planes[1], &m.Planes[2]
		near, far := neighbours(y, cb.Height)
		channels420(dst, luma, &chromaRows{cb.Row(near), cb.Row(far), cr.Row(near), cr.Row(far)}, from, to, m.Width)
	case YCbCr444:
		channels444(dst, luma, m.Planes[1].Row(y), m.Planes[2].Row(y), from, to)
	case RGB:
		for x := from; x < to; x++ {
			dst[0][x], dst[1][x], dst[2][x] = luma[3*x], luma[3*x+1], luma[3*x+2]
		}
	default:
		for _, channel := range dst {
			copy(channel[from:to], luma[from:to])
		}
	}
}

// Interleave fills dst with pixels of three bytes.
func (c *Channels) Interleave(dst []byte) { interleave(dst, c) }

func channels420Plain(dst *Channels, luma []byte, c *chromaRows, from, to, width int) {
	for x := from; x < to; x++ {
		cb, cr := interpolate(c.cbNear, c.cbFar, x, width), interpolate(c.crNear, c.crFar, x, width)
		dst[0][x], dst[1][x], dst[2][x] = toRGB(luma[x], cb, cr)
	}
}

func channels444Plain(dst *Channels, luma, cb, cr []byte, from, to int) {
	for x := from; x < to; x++ {
		dst[0][x], dst[1][x], dst[2][x] = toRGB(luma[x], 16*int32(cb[x]), 16*int32(cr[x]))
	}
}

func interleavePlain(dst []byte, c *Channels) {
	for x := range len(dst) / 3 {
		dst[3*x], dst[3*x+1], dst[3*x+2] = c[0][x], c[1][x], c[2][x]
	}
}
