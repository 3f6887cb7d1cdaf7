package jpeg

import (
	"encoding/binary"
	"math/bits"
)

// The functions that read a block of a progressive AC scan return how many
// further blocks have no new coefficient, or badCode.
const badCode = -1

// endOfBand takes a symbol with no value, and the window after its code.
func endOfBand(e uint, window uint64) (further int, taken uint) {
	if e == 0 {
		return badCode, 0
	}
	run := e >> 12 & 15
	return 1<<run - 1 + int(top(window, run)), run
}

func readDetailPlain(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	h := s.parts[0].ac
	data, pos := b.here()
	for k := s.first; k <= s.last; k++ {
		window := data.window(pos)
		e := h.lookup(window)
		length, size := e&63, e>>8&15
		pos += length + size
		k += e >> 12
		if size != 0 {
			*out.at(k) = value(window<<length, size) << (s.shift & 15)
			*nonzero |= 1 << (min(k, 63) & 63)
		} else if e>>8 != sixteenZeros {
			further, size = endOfBand(e, window<<length)
			pos += size
			break
		}
	}
	b.moveTo(pos)
	return further
}

// setBits lists, for each byte, the numbers of its set bits.
var setBits = func() (lists [256]uint64) {
	for i := 1; i < len(lists); i++ {
		lists[i] = lists[i&(i-1)]<<8 | uint64(bits.TrailingZeros(uint(i)))
	}
	return lists
}()

// refineDetailPlain reads one more bit of a block's band. Runs count only the
// coefficients that are still zero; each known one that they pass has a bit of
// its own. A list of the zeros' positions makes that free of branches.
func refineDetailPlain(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	band := span(s.first, s.last)
	known, zeros, count := *nonzero&band, [128 + 8]byte{}, uint(0)
	for mask, base := band&^known, uint64(0); mask != 0; mask, base = mask>>8, base+0x0808080808080808 {
		binary.LittleEndian.PutUint64(zeros[count&127:], setBits[byte(mask)]+base)
		count += uint(bits.OnesCount8(byte(mask)))
	}
	h, corrections, gathered := s.parts[0].ac, uint64(0), uint(0)
	data, pos := b.here()
	for i, k := uint(0), s.first; k <= s.last; i++ {
		window := data.window(pos)
		e := h.lookup(window)
		length, signed := e&63, min(e>>8&15, 1)
		pos += length + signed
		if signed == 0 && e>>8 != sixteenZeros {
			further, length = endOfBand(e, window<<length)
			pos += length
			break
		}
		if i += e >> 12; i >= count {
			break
		}
		k = uint(zeros[i&127])
		*out.at(k) = (int16(window<<length>>63)*2 - 1) * int16(signed) << (s.shift & 15)
		*nonzero |= uint64(signed) << (k & 63)
		n := k - s.first - i - gathered
		corrections = corrections<<(n&63) | data.bits(pos, n)
		pos, gathered, k = pos+n, gathered+n, k+1
	}
	b.moveTo(pos)
	b.correct(out, known, corrections, gathered, s.shift)
	return further
}

// correct adds a bit to each known coefficient's magnitude. The first ones' bits
// have been gathered, and the others' come next in the stream.
func (b *bitstream) correct(out *block, known, corrections uint64, gathered, shift uint) {
	data, pos := b.here()
	total := uint(bits.OnesCount64(known))
	corrections = (corrections<<((total-gathered)&63) | data.bits(pos, total-gathered)) << (-total & 63)
	b.pos += total - gathered
	for unit := int16(1) << shift; known != 0; known, corrections = known&(known-1), corrections<<1 {
		c := out.at(uint(bits.TrailingZeros64(known)))
		*c += (*c>>15 | 1) * unit & int16(int64(corrections)>>63)
	}
}
