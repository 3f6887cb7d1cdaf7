package heif

import "bytes"

// An HEVC configuration has its chroma format and depth here (ISO/IEC 14496-15, 8.3.3).
const chromaFormatAt, depthAt, listsAt = 16, 17, 22

func (f *File) readHEVC(config cursor) {
	const sequenceParameters = 33
	if len(config) <= listsAt {
		return
	}
	f.chroma, f.Deep = int(config[chromaFormatAt]&3), config[depthAt]&7 != 0
	f.Grey = f.chroma == 0
	for config.take(listsAt + 1); len(config) > 0; {
		kind := config.number(1) & 63
		for n := config.number(2); n > 0 && len(config) > 0; n-- {
			if unit := config.take(config.number(2)); kind == sequenceParameters {
				f.readSequence(&bits{data: bytes.ReplaceAll(unit, []byte{0, 0, 3}, []byte{0, 0})})
				return
			}
		}
	}
}

// bits reads the fields of H.265. Past the end of its data they are zero.
type bits struct {
	data []byte
	at   int
}

func (b *bits) more() bool { return b.at < 8*len(b.data) }

func (b *bits) flag() bool { return b.number(1) == 1 }

func (b *bits) number(size int) (n int) {
	for range size {
		if n <<= 1; b.more() {
			n |= int(b.data[b.at/8]>>(7-b.at%8)) & 1
		}
		b.at++
	}
	return n
}

// golomb reads so many numbers of varying length, and returns the last.
func (b *bits) golomb(count int) (n int) {
	const longest = 20
	for ; count > 0 && b.more(); count-- {
		zeros := 0
		for zeros < longest && !b.flag() {
			zeros++
		}
		n = 1<<zeros - 1 + b.number(zeros)
	}
	return n
}

// readSequence finds how the colours are coded, for a file whose container does not say.
// That stands near the end of the sequence parameters (7.3.2.2), so all else must be passed.
func (f *File) readSequence(b *bits) {
	b.at += 20
	layers := b.number(3)
	b.at += 1 + 96
	if layers > 0 {
		present := b.number(16)
		for i := range layers {
			b.at += present>>(15-2*i)&1*88 + present>>(14-2*i)&1*8
		}
	}
	if b.golomb(2) == chroma444 {
		b.at++
	}
	if b.golomb(2); b.flag() { // the size, and a window
		b.golomb(4)
	}
	orderBits := b.golomb(3) + 4
	if b.flag() {
		b.golomb(3 * layers)
	}
	b.golomb(3 + 6)
	if scales := b.flag(); scales && b.flag() {
		b.passScalingLists()
	}
	if b.at += 2; b.flag() { // plain blocks
		b.at += 8
		b.golomb(2)
		b.at++
	}
	b.passReferences()
	if b.flag() {
		b.at += b.golomb(1) * (orderBits + 1)
	}
	if b.at += 2; b.flag() {
		f.readUsability(b)
	}
}

func (b *bits) passScalingLists() {
	for size, lists := range []int{6, 6, 6, 2} {
		for range lists {
			if b.flag() {
				b.golomb(min(16<<(2*size), 64) + size/2)
			} else {
				b.golomb(1)
			}
		}
	}
}

func (b *bits) passReferences() {
	for i, sets, pictures := 0, b.golomb(1), 0; i < sets && b.more(); i++ {
		if i == 0 || !b.flag() {
			pictures = b.golomb(1) + b.golomb(1)
			for k := 0; k < pictures && b.more(); k++ {
				b.golomb(1)
				b.at++
			}
			continue
		}
		b.at++
		b.golomb(1)
		before := pictures
		for k := 0; k <= before && b.more(); k++ {
			if used := b.flag(); !used && !b.flag() {
				pictures--
			}
		}
		pictures++
	}
}

// readUsability reads the start of E.2.1.
func (f *File) readUsability(b *bits) {
	const ownAspect = 255
	if b.flag() && b.number(8) == ownAspect {
		b.at += 32
	}
	if b.flag() {
		b.at++
	}
	if b.flag() {
		b.at += 3
		if f.video.full = b.flag(); b.flag() {
			f.Primaries, f.Curve, f.video.matrix = b.number(8), b.number(8), b.number(8)
		}
	}
}
