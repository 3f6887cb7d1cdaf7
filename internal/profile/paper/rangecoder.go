package paper

import "encoding/binary"

// The range coder keeps a 64-bit window on a long fraction, and moves it 32 bits
// at a time, so that it rarely touches memory.
const (
	wordBits  = 32
	wordBytes = wordBits / 8
	minSpan   = 1 << wordBits
)

type rangeEncoder struct {
	low, span uint64
	out       []byte
}

func (e *rangeEncoder) reset() { *e = rangeEncoder{span: 1<<64 - 1, out: e.out[:0]} }

// encode narrows the range to the parts from start up to end, out of 2^bits.
func (e *rangeEncoder) encode(start, end uint16, bits uint) {
	unit := e.span >> bits
	e.add(unit * uint64(start))
	if e.span = unit * uint64(end-start); e.span < minSpan {
		e.shift()
	}
}

func (e *rangeEncoder) encodeBits(value int, bits uint) {
	e.encode(uint16(value), uint16(value+1), bits)
}

func (e *rangeEncoder) encodeSymbol(s symbol) {
	t := &distributions()[s.table]
	index := min(s.index, escape)
	e.encode(t[index], t[index+1], probabilityBits)
	if index == escape {
		e.encodeBits(int(s.index), 8)
	}
}

// encodeSymbols is encodeSymbol in a loop, with the usual case held in registers.
func (e *rangeEncoder) encodeSymbols(symbols []symbol) {
	tables := distributions()
	for i := 0; i < len(symbols); i++ {
		low, span := e.low, e.span
		for ; i < len(symbols) && symbols[i].index < escape; i++ {
			t, index, unit := &tables[symbols[i].table], symbols[i].index, span>>probabilityBits
			nextLow, nextSpan := low+unit*uint64(t[index]), unit*uint64(t[index+1]-t[index])
			if nextLow < low || nextSpan < minSpan {
				break
			}
			low, span = nextLow, nextSpan
		}
		e.low, e.span = low, span
		if i < len(symbols) {
			e.encodeSymbol(symbols[i])
		}
	}
}

func (e *rangeEncoder) add(step uint64) {
	if e.low += step; e.low >= step {
		return
	}
	// The fraction stays under 1, so the carry stops within the output.
	for i := len(e.out) - 1; ; i-- {
		if e.out[i]++; e.out[i] != 0 {
			return
		}
	}
}

func (e *rangeEncoder) shift() {
	e.out = binary.BigEndian.AppendUint32(e.out, uint32(e.low>>wordBits))
	e.low <<= wordBits
	e.span <<= wordBits
}

// finish ends on the first point of the range whose last word is zero, and leaves
// that word out.
func (e *rangeEncoder) finish() []byte {
	e.add(minSpan - 1)
	e.shift()
	return e.out
}

type rangeDecoder struct {
	offset, span uint64 // offset is the fraction less the encoder's low
	in           []byte
	read         int // bytes of in
	missing      int // words read past the end
}

func newRangeDecoder(in []byte) rangeDecoder {
	d := rangeDecoder{in: in}
	d.shift()
	d.shift()
	d.span = 1<<64 - 1
	return d
}

func (d *rangeDecoder) shift() {
	d.offset <<= wordBits
	d.span <<= wordBits
	if len(d.in)-d.read < wordBytes {
		d.missing++
		return
	}
	d.offset |= uint64(binary.BigEndian.Uint32(d.in[d.read:]))
	d.read += wordBytes
}

func (d *rangeDecoder) decodeBits(bits uint) int {
	unit := d.span >> bits
	value := min(d.offset/unit, 1<<bits-1)
	d.offset -= value * unit
	if d.span = unit; d.span < minSpan {
		d.shift()
	}
	return int(value)
}

// decodeIndex searches from the likeliest symbol on, which is quicker than dividing.
func (d *rangeDecoder) decodeIndex(t *distribution) uint8 {
	unit := d.span >> probabilityBits
	index, start, end := uint8(0), uint64(0), unit*uint64(t[1])
	for end <= d.offset && index < escape {
		index++
		start, end = end, unit*uint64(t[index+1])
	}
	d.offset -= start
	if d.span = end - start; d.span < minSpan {
		d.shift()
	}
	if index == escape {
		return uint8(d.decodeBits(8))
	}
	return index
}

// sound reports whether the input so far can have come from an encoder.
func (d *rangeDecoder) sound() bool { return d.missing <= 1 && d.offset < d.span }

// ended reports whether the input ends just as finish would end it here.
func (d *rangeDecoder) ended() bool {
	return d.missing == 1 && d.read == len(d.in) && d.offset < minSpan
}
