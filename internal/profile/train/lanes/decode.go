package lanes

import (
	"encoding/binary"
	"errors"
	"math/bits"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

var (
	errHeader = errors.New("a group's header is cut or invalid")
	errLength = errors.New("a group's coded factors do not end where its data does")
	errEscape = errors.New("a group has an entry that is too large")
)

// maxEscapeBits is the most that may follow the one in an escape's code.
const maxEscapeBits = 13

// A Decoder reads groups, and keeps its memory from one to the next. The zero value is ready.
type Decoder struct {
	sheets  [3]sheet
	context context
	states  states
	// data is a copy of the group with room after it, so that the end need only be checked after each plane.
	data []byte
}

// Room returns the capacity that decoding needs in a U of so many patches.
func Room(patches int) int { return 64 * padded(patches) }

// Decode fills the planes, which have [Room], from a group.
func (d *Decoder) Decode(planes []Plane, group []byte) error {
	patches := len(planes[0].U) / 64
	lanes := min(patches, Count)
	at := 2*len(planes) + 2*lanes
	if len(group) < at {
		return errHeader
	}
	d.data = reuse.Slice(d.data, len(group)+64*padded(patches)+2*Count)
	copy(d.data, group)
	copy(d.states[0][:], group[at-2*lanes:][:lanes])
	copy(d.states[1][:], group[at-lanes:][:lanes])

	model, sets := Fitted(), sets()
	for i, p := range planes {
		s, end, level := &d.sheets[i], group[2*i], group[2*i+1]
		if end >= 64 || level >= Levels {
			return errHeader
		}
		s.reset(p, &d.context)
		s.columns, s.mean.Bias = int(end)+1, LeastScores[level]
		for k := range s.columns {
			at += decodeColumn(s, k, s.column(model, i, k), &sets[SetOf(k)], &d.states, d.data[at:])
		}
		if at > len(group) {
			return errLength
		}
	}
	for _, high := range d.states[0][:lanes] {
		if high != 1 {
			return errLength
		}
	}
	copy(d.data[at-lanes:], d.states[1][:lanes])
	return d.readRaw(planes, d.data[at-lanes:], len(group)-at+lanes, lanes)
}

// readRaw completes the planes from the first size bytes of raw, of which the states brought the first few.
func (d *Decoder) readRaw(planes []Plane, raw []byte, size, brought int) error {
	at := 0 // in bits
	for i, p := range planes {
		s := &d.sheets[i]
		at = unpackFields(s.values[:s.columns*s.stride], s.masks, raw, at)
		toRows(p.U[:Room(s.patches)], s)
		for _, entry := range s.eachEscape {
			if at > 8*size {
				return errLength
			}
			value := int(p.U[entry])
			order, window := escapeOrder(max(value, -value)), peek(raw, at)
			zeros := bits.TrailingZeros64(window)
			n := zeros + order
			if n > maxEscapeBits {
				return errEscape
			}
			more := int(window>>(zeros+1)&(1<<n-1)) + 1<<n - 1<<order
			p.U[entry], at = int16(value+more*(value>>15|1)), at+zeros+1+n
		}
		if at > 8*size {
			return errLength
		}
		p.addMeans()
	}
	if max((at+7)/8, brought) != size {
		return errLength
	}
	return nil
}

// peek returns at least 56 bits, from bit at on.
func peek(data []byte, at int) uint64 { return binary.LittleEndian.Uint64(data[at>>3:]) >> (at & 7) }

// decodeColumnPlain sets a column's values to their bases, and returns how many bytes it read.
func decodeColumnPlain(s *sheet, k int, c *Column, set *set, x *states, data []byte) (read int) {
	values := s.values[k*s.stride:][:s.stride]
	clear(values[s.patches:])
	clear(s.masks[k*s.stride:][s.patches:s.stride])
	for p, score := range s.score(c) {
		level, lane := levelOf(int(score)), uint(p)%Count
		slot := x[1][lane]
		symbol := set.symbols[level][slot] % Symbols
		state := uint32(set.freqs[level][symbol])*uint32(x[0][lane]) + uint32(slot-set.starts[level][symbol])
		if state < 256 {
			state = state<<8 | uint32(data[read])
			read++
		}
		x[0][lane], x[1][lane] = uint8(state>>8), uint8(state)
		values[p] = int8(s.record(k, p, symbol, symbol == set.escape[level]))
	}
	s.remember(k)
	return read
}

// unpackFieldsPlain completes each base with its raw bits, from bit at of data, and returns where they end.
func unpackFieldsPlain(values []int8, masks []uint8, data []byte, at int) int {
	for i, mask := range masks[:len(values)] {
		field := int8(uint8(peek(data, at)) & mask)
		values[i] = (values[i] + field>>1) * (1 - field&1*2)
		at += bits.Len8(mask)
	}
	return at
}

func toRowsPlain(u []int16, s *sheet) {
	clear(u)
	for k := range s.columns {
		for p, value := range s.values[k*s.stride:][:s.patches] {
			u[64*p+k] = int16(value)
		}
	}
}
