package jpeg

import (
	"encoding/binary"
	"math/bits"
)

// A progressive AC scan (G.1.2.2, G.1.2.3) covers a band of zigzag positions, first to
// last, of one component. The band's first scan holds each coefficient but for its lowest
// `shift` bits, and each refining scan holds one more bit of them all.
//
// A symbol is a run of zeros and the size of the value after them. One with no size
// ends the band, for this block and some further ones, unless it stands for sixteen zeros.
//
// The functions that read a block keep a mask of its coefficients that are not zero.
// They return how many further blocks have no new coefficient, or badCode.
const badCode = -1

// splitEntry takes apart what [huffman.lookup] returns.
func splitEntry(entry uint) (codeLength, run, size uint) {
	return entry & 63, entry >> 12 & 15, entry >> 8 & 15
}

func endsBand(run, size uint) bool { return size == 0 && run != sixteenZeros>>4 }

// furtherBlocks takes a symbol that ends the band, and the window after its code,
// in which the next run bits complete the count (table G.1).
func furtherBlocks(codeLength, run uint, window uint64) int {
	if codeLength == 0 {
		return badCode
	}
	return 1<<run - 1 + int(top(window, run))
}

// readDetailPlain reads a block of a band's first scan.
func readDetailPlain(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	table := s.parts[0].ac
	data, pos := b.here()
	for k := s.first; k <= s.last; k++ {
		window := data.window(pos)
		codeLength, run, size := splitEntry(table.lookup(window))
		window, pos = window<<codeLength, pos+codeLength+size
		if k += run; size > 0 {
			*s.parts[0].kept.at(out, k) = value(window, size) << (s.shift & 15)
			*nonzero |= 1 << (min(k, 63) & 63)
		} else if endsBand(run, size) {
			further, pos = furtherBlocks(codeLength, run, window), pos+run
			break
		}
	}
	b.moveTo(pos)
	return further
}

// refineDetailPlain reads a block of a refining scan. There, runs count only the
// coefficients that are still zero, and a new value is only a sign. After each symbol
// comes a correction, the next bit of its magnitude, for each known coefficient that it has passed.
func refineDetailPlain(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	table, band := s.parts[0].ac, span(s.first, s.last)
	known := band & *nonzero
	var zeros positionList
	zeroCount := zeros.set(band &^ known)

	var gathered corrections
	data, pos := b.here()
	for zerosPassed, k := uint(0), s.first; k <= s.last; zerosPassed, k = zerosPassed+1, k+1 {
		window := data.window(pos)
		codeLength, run, size := splitEntry(table.lookup(window))
		signBits := min(size, 1) // none for the last of sixteen zeros
		window, pos = window<<codeLength, pos+codeLength+signBits
		if endsBand(run, size) {
			further, pos = furtherBlocks(codeLength, run, window), pos+run
			break
		}
		if zerosPassed += run; zerosPassed >= zeroCount {
			break // a damaged run passes the band's end
		}
		k = uint(zeros[zerosPassed&127])
		*s.parts[0].kept.at(out, k) = (int16(window>>63)*2 - 1) * int16(signBits) << (s.shift & 15)
		*nonzero |= uint64(signBits) << (k & 63)

		owed := k - s.first - zerosPassed - gathered.count // what lies before k is either zero or known
		gathered, pos = gathered.and(data.bits(pos, owed), owed), pos+owed
	}
	b.moveTo(pos)
	b.correct(s, out, known, gathered)
	return further
}

// corrections are bits for a block's first known coefficients, with the latest lowest.
type corrections struct {
	bits  uint64
	count uint
}

func (c corrections) and(more uint64, count uint) corrections {
	return corrections{c.bits<<(count&63) | more, c.count + count}
}

// correct reads the corrections that have not been gathered yet, and applies those to coefficients that are kept.
func (b *bitstream) correct(s *scan, out *block, known uint64, gathered corrections) {
	data, pos := b.here()
	owed := uint(bits.OnesCount64(known)) - gathered.count
	gathered = gathered.and(data.bits(pos, owed), owed)
	b.pos += owed

	kept, unit := s.parts[0].kept, int16(1)<<s.shift
	known &= span(0, kept.last)
	for next := gathered.bits << (-gathered.count & 63); known != 0; known, next = known&(known-1), next<<1 {
		c := kept.at(out, uint(bits.TrailingZeros64(known)))
		awayFromZero := (*c>>15 | 1) * unit
		*c += awayFromZero & int16(int64(next)>>63)
	}
}

// A positionList has the numbers of a mask's set bits, so that any run of them is
// passed in one step. It is longer than 64 only to spare bounds checks.
type positionList [128 + 8]byte

// set lists a mask a byte at a time, and returns the list's length.
func (l *positionList) set(mask uint64) (length uint) {
	const eightInEachByte = 0x0808080808080808
	for base := uint64(0); mask != 0; mask, base = mask>>8, base+eightInEachByte {
		binary.LittleEndian.PutUint64(l[length&127:], setBits[byte(mask)]+base)
		length += uint(bits.OnesCount8(byte(mask)))
	}
	return length
}

// setBits lists, for each byte, the numbers of its set bits.
var setBits = func() (lists [256]uint64) {
	for i := 1; i < len(lists); i++ {
		lists[i] = lists[i&(i-1)]<<8 | uint64(bits.TrailingZeros(uint(i)))
	}
	return lists
}()
