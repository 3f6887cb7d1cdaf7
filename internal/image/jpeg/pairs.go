package jpeg

import "github.com/rqmf/rqmf/internal/base/simd"

const (
	pairBits = 10 // with more, two tables crowd the first-level cache
	// Three pairs of this length leave pairBits in a 64-bit window.
	maxPairLength = 18
)

// A pairTable tells the kernel, by the next pairBits bits, how to decode up
// to two AC symbols with no branch. The first lies wholly within those bits,
// value and all, or else is a zero that takes no bits. Of the second, only the
// code and the sign need to. An entry's bytes are:
//
//	0    the bits that both take
//	1    the first's run, or 64 if the symbol must be decoded the slow way
//	2    the zigzag positions that both cover
//	3    the first's value
//	4-5  where the second's value starts in the window, and its size, as BEXTR takes them
//	6-7  what to add to those bits
type pairTable [1 << pairBits]uint64

const slowPair = 64 << 8

// An acCode is a code that can be part of a pair.
type acCode struct{ code, length, run, size uint }

// prefix returns how many bits identify the code and its sign.
func (c acCode) prefix() uint { return c.length + min(c.size, 1) }

func (c acCode) endsBlock() bool { return c.size == 0 && c.run != 15 }

// appendCodes lists those up to a length, the shortest first.
func (h *huffman) appendCodes(codes []acCode, longest uint) []acCode {
	for length := uint(1); length <= longest; length++ {
		spare := maxCodeLength - length
		for code := h.limit[length-1] >> spare; code < h.limit[length]>>spare; code++ {
			symbol := uint(h.symbols[code+h.offset[length]])
			codes = append(codes, acCode{uint(code), length, symbol >> 4, symbol & 15})
		}
	}
	return codes
}

func (h *huffman) preparePairs() {
	if h.hasPairs || !simd.On {
		return
	}
	h.hasPairs = true
	var room [256]acCode
	codes := h.appendCodes(room[:0], pairBits)
	fill(h.pairs[:], slowPair)
	fillSecond(h.pairs[:], pairBits, codes, 0, 0)
	var scratch [1 << (pairBits - 1)]uint64
	for _, first := range codes {
		if taken := first.length + first.size; taken < pairBits && first.size < 8 && !first.endsBlock() {
			h.pairs.fillPairs(first, codes, scratch[:])
		}
	}
}

// fillSecond sets the entries, indexed by width bits, whose bits begin with one
// of the codes. The first symbol took the given bits and covered the given positions.
func fillSecond(entries []uint64, width uint, codes []acCode, taken, covered uint) {
	for _, c := range codes {
		if c.length > width {
			break
		}
		total := taken + c.length + c.size
		if c.prefix() > width || total > maxPairLength {
			continue
		}
		advance := covered + c.run + 1
		if c.endsBlock() {
			advance = covered + pastEnd
		}
		pair := uint64(total | (max(covered, 1)-1)<<8 | advance<<16 | (64-total)<<32 | c.size<<40)
		own := entries[c.code<<(width-c.length):][:1<<(width-c.length)]
		fill(own[:len(own)/2], pair|(1-1<<c.size)<<48)
		fill(own[len(own)/2:], pair)
	}
}

// fillPairs adds second symbols to the entries that begin with first.
func (t *pairTable) fillPairs(first acCode, codes []acCode, scratch []uint64) {
	taken := first.length + first.size
	width := pairBits - taken
	seconds := scratch[:1<<width]
	clear(seconds)
	fillSecond(seconds, width, codes, taken, first.run+1)
	for bits := range uint(1) << first.size {
		v := uint64(byte(value(uint64(bits)<<1<<(63-first.size), first.size))) << 24
		entries := t[(first.code<<first.size|bits)<<width:][:len(seconds)]
		for i, second := range seconds {
			if second != 0 {
				entries[i] = second | v
			}
		}
	}
}
