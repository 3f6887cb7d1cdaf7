package jpeg

// maxMCUBlocks is the standard's limit (T.81 B.2.3), which [Read] does not hold files to.
const maxMCUBlocks = 10

// A Header describes a file of the common kind, for a decoder on another device:
// one sequential scan, grey or YCbCr, with chroma at luma's size or half of it, each way.
// Its slices are in the file's own memory.
type Header struct {
	Metadata
	Width, Height int
	Grey          bool

	// Components are Y, Cb and Cr, or only the first.
	Components      [3]Component
	RestartInterval int    // in MCUs, or 0
	Scan            []byte // from the first coded byte to the end of the file
}

// A Component says how one channel is coded.
type Component struct {
	Wide, High int // blocks in an MCU
	// DC and AC are valid Huffman tables: the numbers of codes of 1 to 16 bits, then their symbols.
	DC, AC []byte

	quantizer []byte
}

// Step returns what the inverse DCT multiplies the value at zigzag position k by, before its [Frequency]'s scale.
func (c *Component) Step(k int) int16 { return quantizerStep(c.quantizer, k) }

// A Frequency is a coefficient's place in a block, and its scales for the inverse DCT at full and at half size.
type Frequency struct {
	Across, Down         int
	FullScale, HalfScale int16
}

// FrequencyAt returns the frequency at zigzag position k.
func FrequencyAt(k int) Frequency {
	u, v := int(zigzag[k]/16), int(zigzag[k]%8)
	return Frequency{u, v, fullScales[8*u+v], halfScales[8*u+v]}
}

// Inspect reads the segments before a file's first scan. If the file is not of
// the kind that a Header describes, or is malformed, it is left to [Read].
//
// Read accepts the file, with the same Metadata, if the scan has only valid codes,
// its restart markers are in order, each interval's blocks end in its last
// byte, and it either has no 64 zero bytes in a row or [Header.ZerosAreFlat].
func Inspect(data []byte) (h Header, ok bool) {
	f := file{rest: data}
	s, ok := f.readUntilScan()
	if !ok || !f.isCommon() || len(s.body) < 4+2*f.count || int(s.body[0]) != f.count {
		return Header{}, false
	}
	h = Header{Metadata: f.Metadata, Width: f.width, Height: f.height, Grey: f.count == 1, RestartInterval: f.restartInterval, Scan: f.rest}
	for i := range f.count {
		c, id, tables := &f.components[i], s.body[1+2*i], s.body[2+2*i]
		dc, dcErr := f.definition(classDC, tables>>4)
		ac, acErr := f.definition(classAC, tables&15)
		if id != c.id || f.quantizers[c.quantizer] == nil || dcErr != nil || acErr != nil {
			return Header{}, false
		}
		h.Components[i] = Component{Wide: c.h, High: c.v, quantizer: f.quantizers[c.quantizer], DC: dc, AC: ac}
	}
	return h, true
}

// readUntilScan returns the first scan's header, if all before it is sound.
func (f *file) readUntilScan() (s segment, ok bool) {
	for s, f.rest = nextSegment(f.rest); s.marker != markerSOS; s, f.rest = nextSegment(f.rest) {
		if s.marker == endOfData || s.marker == markerEOI || f.readSegment(s) != nil {
			return s, false
		}
	}
	return s, true
}

func (f *file) isCommon() bool {
	if f.progressive || f.count != 1 && f.count != 3 {
		return false
	}
	y, cb, cr := &f.components[0], &f.components[1], &f.components[2]
	return f.count == 1 || f.colourSpace() == yCbCr &&
		y.h == f.maxH && y.v == f.maxV && max(y.h, y.v) <= 2 && cb.h == cr.h && cb.v == cr.v &&
		y.h*y.v+2*cb.h*cb.v <= maxMCUBlocks && (cb.h == y.h || interpolated(cb))
}

// ZerosAreFlat reports whether zero bits spell flat blocks, so that long runs of them can be sound.
func (h *Header) ZerosAreFlat() bool {
	for _, c := range h.Components {
		if c.AC != nil && !zerosAreFlat(c.AC) {
			return false
		}
	}
	return true
}
