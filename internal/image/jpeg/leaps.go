package jpeg

import "github.com/rqmf/rqmf/internal/base/simd"

const (
	leapBits = 11
	// Three leaps of this length leave leapBits in a 64-bit window.
	maxLeapLength = 17
)

// A leapTable tells the kernel, by the next leapBits bits, how to pass all the AC symbols whose codes lie
// within them. An entry's low byte is the bits that they take, values and all. Its high byte is the zigzag
// positions that they cover, under 64, plus pastEnd if the last ends the block. Or the entry is slowLeap.
type leapTable [1 << leapBits]uint16

const slowLeap = 64 << 8

func (h *huffman) prepareLeaps() {
	if h.hasLeaps || !simd.On {
		return
	}
	h.hasLeaps = true
	var room [256]acCode
	codes := h.appendCodes(room[:0], leapBits)
	// The table for each width is made from narrower ones. It lies at 1<<width, and holds 0 where no code fits.
	var narrower [1 << leapBits]uint16
	for width := range uint(leapBits) {
		fillLeaps(narrower[1<<width:][:1<<width], width, codes, &narrower)
	}
	fill(h.leaps[:], slowLeap)
	fillLeaps(h.leaps[:], leapBits, codes, &narrower)
}

func fillLeaps(entries []uint16, width uint, codes []acCode, narrower *[1 << leapBits]uint16) {
	for _, c := range codes {
		if c.length > width {
			break
		}
		own, taken := entries[c.code<<(width-c.length):][:1<<(width-c.length)], c.length+c.size
		first := uint16(taken | (c.run+1)<<8)
		switch {
		case taken > maxLeapLength:
		case c.endsBlock():
			fill(own, uint16(taken|pastEnd<<8))
		case taken >= width:
			fill(own, first)
		default:
			others := narrower[1<<(width-taken):][:1<<(width-taken)]
			for i := range own {
				if own[i] = first + others[i&(len(others)-1)]; own[i]&slowLeap != 0 || byte(own[i]) > maxLeapLength {
					own[i] = first
				}
			}
		}
	}
}
