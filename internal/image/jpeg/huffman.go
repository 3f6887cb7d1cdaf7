package jpeg

import (
	"bytes"
	"image"
	stdjpeg "image/jpeg"
	"slices"
	"sync"
)

const (
	classDC = 0
	classAC = 1

	maxCodeLength = 16
	shortBits     = 9
	sixteenZeros  = 0xf0 // the one AC symbol with no value that does not end a block
)

var errBadTable = damaged("a Huffman table is malformed")

// A huffman is a code made ready for decoding. Codes count up from zero, and double
// whenever they grow by a bit (C.2), so one comparison tests for each length (F.2.2.3).
type huffman struct {
	// short holds length | symbol<<8 by the next shortBits bits, or 0 if the code is longer.
	short [1 << shortBits]uint16
	// Of the next 16 bits, those under limit[n] begin with a code of n bits or fewer.
	limit [maxCodeLength + 1]uint32
	// A code of n bits, plus offset[n], is the index of its symbol.
	offset  [maxCodeLength + 1]uint32
	symbols [256]byte
	pairs   pairTable
	leaps   leapTable

	definition         []byte // most files in a dataset repeat the last one's
	hasPairs, hasLeaps bool
}

// define takes the number of codes of each length, and then their symbols.
func (h *huffman) define(definition []byte) {
	if bytes.Equal(definition, h.definition) {
		return
	}
	h.definition, h.hasPairs, h.hasLeaps = append(h.definition[:0], definition...), false, false
	symbols := definition[maxCodeLength:]
	copy(h.symbols[:], symbols)
	clear(h.short[:])
	code, index := 0, 0
	for length := 1; length <= maxCodeLength; length++ {
		h.offset[length] = uint32(index - code)
		for range definition[length-1] {
			if spare := shortBits - length; spare >= 0 {
				fill(h.short[code<<spare:][:1<<spare], uint16(length)|uint16(symbols[index])<<8)
			}
			code, index = code+1, index+1
		}
		h.limit[length] = uint32(code << (maxCodeLength - length))
		code <<= 1
	}
}

// isValid reports whether a definition's codes fit their lengths, and DC symbols a value of 15 bits.
func isValid(definition []byte, class int) bool {
	free := 1
	for _, n := range definition[:maxCodeLength] {
		if free = 2*free - int(n); free < 0 {
			return false
		}
	}
	return class == classAC || !slices.ContainsFunc(definition[maxCodeLength:], func(size byte) bool { return size > 15 })
}

func fill[T any](s []T, v T) {
	for i := range s {
		s[i] = v
	}
}

// lookup returns length | symbol<<8 for the code at the top of window, or 0 if there is none.
func (h *huffman) lookup(window uint64) uint {
	if e := h.short[window>>(64-shortBits)]; e != 0 {
		return uint(e)
	}
	return h.lookupLong(window)
}

//go:noinline
func (h *huffman) lookupLong(window uint64) uint {
	next := uint32(window >> (64 - maxCodeLength))
	for length := uint(shortBits + 1); length <= maxCodeLength; length++ {
		if next < h.limit[length] {
			return length | uint(h.symbols[byte(next>>(maxCodeLength-length)+h.offset[length])])<<8
		}
	}
	return 0
}

// value returns the signed number in the top size bits of window (F.2.2.1, EXTEND).
// Those that start with a zero are negative: bits - (2^size - 1).
func value(window uint64, size uint) int16 {
	negative := uint64(int64(^window) >> 63)
	return int16(top(window, size) - negative&(1<<(size&63)-1))
}

// defaultCodes returns the example tables of the standard's Annex K, which
// Motion JPEG frames leave out. The standard library's encoder writes just those.
var defaultCodes = sync.OnceValue(func() (codes [2][4][]byte) {
	var sample bytes.Buffer
	_ = stdjpeg.Encode(&sample, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // a Buffer does not fail
	for s, rest := nextSegment(sample.Bytes()); s.marker != endOfData; s, rest = nextSegment(rest) {
		if s.marker == markerDHT {
			_ = readCodes(&codes, s.body)
		}
	}
	return codes
})

func (f *file) definition(class int, number byte) ([]byte, error) {
	if number > 3 {
		return nil, errBadTable
	}
	definition := f.codes[class][number]
	if definition == nil {
		definition = defaultCodes()[class][number]
	}
	if definition == nil {
		return nil, damaged("Huffman table %d is missing", number)
	}
	if !isValid(definition, class) {
		return nil, errBadTable
	}
	return definition, nil
}

func (d *decoder) table(class int, number byte) (*huffman, error) {
	definition, err := d.definition(class, number)
	if err != nil {
		return nil, err
	}
	h := &d.tables[class][number]
	h.define(definition)
	return h, nil
}
