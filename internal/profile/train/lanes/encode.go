package lanes

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// An Encoder codes groups, and keeps its memory from one to the next. The zero value is ready.
type Encoder struct {
	sheet   sheet
	context context
	// ranges has, for each turn of the lanes in the group, their symbols' first
	// slots and then their frequencies. An idle lane's frequency is zero.
	ranges [][2][Count]uint8
	fields []uint8 // the raw bits of each of the sheet's entries
	raw    bitWriter
	coded  []byte
}

// Append appends a group of one to three planes, of which the first is the largest. It overwrites
// their means. No entry may exceed 4,095 in magnitude, nor be other than zero after a plane's end.
func (e *Encoder) Append(data []byte, planes []Plane, ends []uint8) []byte {
	e.ranges, e.raw.at = e.ranges[:0], 0
	for i, p := range planes {
		level := e.load(p, int(ends[i]))
		data = append(data, ends[i], level)
		e.tokenize(Fitted(), sets(), i)
		e.writeRaw(p)
	}

	// A lane must start from some state, so the first raw bytes travel in those for free.
	var x states
	lanes, raw := min(len(planes[0].U)/64, Count), e.raw.bytes()
	raw = raw[copy(x[1][:lanes], raw):]
	for lane := range Count {
		x[0][lane] = 1
	}
	e.coded = reuse.Slice(e.coded, 8+Count*len(e.ranges))
	first := push(e.coded, &x, e.ranges)
	return append(append(append(append(data, x[0][:lanes]...), x[1][:lanes]...), e.coded[first:]...), raw...)
}

// load fills the sheet, and returns the level for its means.
func (e *Encoder) load(p Plane, end int) uint8 {
	s := &e.sheet
	s.reset(p, &e.context)
	s.columns = end + 1
	p.subtractMeans()
	toColumns(s, p.U)
	sum := 0
	for _, miss := range s.values[:s.patches] {
		sum += max(int(miss), -int(miss))
	}
	level := levelOf(scoreUnit * sum / s.patches)
	s.mean.Bias = LeastScores[level]
	return level
}

// tokenize finds the symbols and raw bits of the sheet, which is plane number i.
func (e *Encoder) tokenize(m *Model, sets *[3]set, i int) {
	s, turns := &e.sheet, e.sheet.stride/Count
	e.fields = reuse.Slice(e.fields, s.columns*s.stride)
	e.ranges = slices.Grow(e.ranges, s.columns*turns)
	for k := range s.columns {
		n := len(e.ranges)
		e.ranges = e.ranges[:n+turns]
		tokenizeColumn(s, k, s.column(m, i, k), &sets[SetOf(k)], e.ranges[n:], e.fields[k*s.stride:][:s.stride])
	}
}

func (e *Encoder) writeRaw(p Plane) {
	s := &e.sheet
	const mostBytes = 4 // of an escape
	e.raw.reserve(len(e.fields) + mostBytes*Count*len(s.escapes))
	e.raw.at = packFields(e.raw.data, e.raw.at, e.fields, s.masks)
	for at, entry := range s.eachEscape {
		base := int(s.values[at])
		e.raw.golomb(max(int(p.U[entry]), -int(p.U[entry]))-base, escapeOrder(base))
	}
}

// A bitWriter fills each byte from its lowest bit.
type bitWriter struct {
	data []byte
	at   int // in bits
}

func (w *bitWriter) bytes() []byte { return w.data[:(w.at+7)/8] }

func (w *bitWriter) reserve(n int) {
	w.data = slices.Grow(w.bytes(), n+16)
	w.data = w.data[:cap(w.data)]
}

// write writes n bits, at most 56, and zeros after them.
func (w *bitWriter) write(value uint64, n int) {
	rest, shift := w.data[w.at>>3:], w.at&7
	binary.LittleEndian.PutUint64(rest, uint64(rest[0])&(1<<shift-1)|value<<shift)
	w.at += n
}

// golomb writes some zeros and a one, and then the bits that they call for.
func (w *bitWriter) golomb(value, order int) {
	shifted := uint64(value + 1<<order)
	n := bits.Len64(shifted) - 1
	w.write((shifted&^(1<<n)<<1|1)<<(n-order), 2*n-order+1)
}

func toColumnsPlain(s *sheet, u []int16) {
	for k := range s.columns {
		column := s.values[k*s.stride:][:s.stride]
		clear(column[s.patches:])
		for p := range column[:s.patches] {
			column[p] = int8(min(max(u[64*p+k], -127), 127))
		}
	}
}

// tokenizeColumnPlain also replaces each of the column's values by its base.
func tokenizeColumnPlain(s *sheet, k int, c *Column, set *set, ranges [][2][Count]uint8, fields []uint8) {
	values := s.values[k*s.stride:][:s.stride]
	clear(ranges)
	clear(s.masks[k*s.stride:][s.patches:s.stride])
	for p, score := range s.score(c) {
		level, value := levelOf(int(score)), int(values[p])
		symbol := min(symbolOf(max(value, -value)), set.escape[level]) % Symbols
		base := s.record(k, p, symbol, symbol == set.escape[level])
		ranges[p/Count][0][p%Count], ranges[p/Count][1][p%Count] = set.starts[level][symbol], set.freqs[level][symbol]
		values[p], fields[p] = int8(base), (uint8(max(value, -value))-base)<<1|uint8(value)>>7
	}
	s.remember(k)
}

// packFieldsPlain writes the bits of each field that its mask has, from bit at of data, and returns where they end.
func packFieldsPlain(data []byte, at int, fields, masks []uint8) int {
	w := bitWriter{data, at}
	for i, field := range fields {
		if masks[i] != 0 {
			w.write(uint64(field&masks[i]), bits.Len8(masks[i]))
		}
	}
	return w.at
}

// pushPlain codes the turns from last to first, filling out from its end, and returns where the bytes start.
func pushPlain(out []byte, x *states, ranges [][2][Count]uint8) int {
	first := len(out)
	for turn := len(ranges) - 1; turn >= 0; turn-- {
		for lane := Count - 1; lane >= 0; lane-- {
			start, f := ranges[turn][0][lane], uint32(ranges[turn][1][lane])
			if f == 0 {
				continue
			}
			state := uint32(x[0][lane])<<8 | uint32(x[1][lane])
			if state >= f<<8 {
				first--
				out[first], state = byte(state), state>>8
			}
			x[0][lane], x[1][lane] = uint8(state/f), uint8(state%f)+start
		}
	}
	return first
}
