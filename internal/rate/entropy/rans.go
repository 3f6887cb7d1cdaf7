package entropy

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"
)

// The coder's state is at least 2³¹ for as long as words remain, and under 2⁶³.
const minState = 1 << 31

// A token is one symbol and its raw bits, waiting to be coded: rANS works
// backward. From the low end it has the symbol (4 bits), its context (9), the
// number of raw bits (4), and those bits (15).
type token = uint32

func newToken(context, symbol int, rawBits uint16, raw int) token {
	return token(symbol | context<<4 | int(rawBits)<<13 | raw<<17)
}

func countToken(context, n int) token {
	s := counts.symbol(n)
	return newToken(context, s, counts.RawBits[s], n-int(counts.First[s]))
}

func signedToken(context, x int) token {
	if x == 0 {
		return newToken(context, 0, 0, 0)
	}
	s := magnitudes.symbol(abs(x))
	return newToken(context, s, magnitudes.RawBits[s]+1, (abs(x)-int(magnitudes.First[s]))<<1|x>>16&1)
}

// A divisor codes one symbol of one context without dividing.
type divisor struct {
	reciprocal              uint64
	start, frequency, shift uint16
}

type divisors [512 * symbolCount]divisor

var allDivisors = sync.OnceValue(func() *[3]divisors {
	all := new([3]divisors)
	for plane := range all {
		for c, d := range &models()[plane].Contexts {
			for s, f := range d.Frequency {
				shift := bits.Len16(f-1) - 1
				reciprocal, _ := bits.Div64(1<<shift, uint64(f-1), uint64(f))
				all[plane][c*symbolCount+s] = divisor{reciprocal, d.Start[s], f, uint16(shift)}
			}
		}
	}
	return all
})

// A writer codes tokens from last to first.
type writer struct {
	state uint64
	words []uint32
}

func (w *writer) write(tokens []token, table *divisors) {
	// A token has at most 30 bits of information.
	words, n := slices.Grow(w.words, len(tokens)+1), len(w.words)
	words = words[:cap(words)]
	n += codeTokens(&w.state, words[n:], tokens, table)
	w.words = words[:n]
}

// codeTokens returns how many words it wrote.
func codeTokens(state *uint64, words []uint32, tokens []token, table *divisors) (n int) {
	x := *state
	for _, t := range slices.Backward(tokens) {
		d, rawBits := &table[t%token(len(table))], t>>13&15
		if x>>(63-probabilityBits-rawBits) >= uint64(d.frequency) {
			words[n], x = uint32(x), x>>32
			n++
		}
		x = x<<rawBits | uint64(t>>17)
		high, _ := bits.Mul64(x, d.reciprocal)
		x += uint64(d.start) + high>>(d.shift&63)*(1<<probabilityBits-uint64(d.frequency))
	}
	*state = x
	return n
}

// appendTo appends the stream: the state in as few bytes as its reader can
// tell from the length, and then the words.
func (w *writer) appendTo(data []byte) []byte {
	size := (bits.Len64(w.state) + 7) / 8
	if len(w.words) > 0 {
		size = max(size, 5)
	}
	data = slices.Grow(data, 8+4*len(w.words))
	data = binary.LittleEndian.AppendUint64(data, w.state)[:len(data)+size]
	for _, word := range slices.Backward(w.words) {
		data = binary.LittleEndian.AppendUint32(data, word)
	}
	return data
}

type reader struct {
	state uint64
	words []byte
}

func newReader(data []byte) reader {
	size := len(data)
	if size > 8 {
		size = 5 + (size-1)%4
	}
	var state [8]byte
	copy(state[:], data[:size])
	return reader{binary.LittleEndian.Uint64(state[:]), data[size:]}
}

// symbol decodes a symbol. A call to raw must follow it.
func (r *reader) symbol(d *distribution) int {
	slot, s := uint16(r.state%(1<<probabilityBits)), 0
	for s < symbolCount-1 && d.Start[s+1] <= slot {
		s++
	}
	r.state = uint64(d.Frequency[s])*(r.state>>probabilityBits) + uint64(slot-d.Start[s])
	return s
}

func (r *reader) raw(n uint16) int {
	value := int(r.state & (1<<(n&15) - 1))
	if r.state >>= n & 15; r.state < minState && len(r.words) >= 4 {
		r.state, r.words = r.state<<32|uint64(binary.LittleEndian.Uint32(r.words)), r.words[4:]
	}
	return value
}

func (r *reader) plain(d *distribution) int {
	s := r.symbol(d)
	r.raw(0)
	return s
}

func (r *reader) count(d *distribution) int {
	s := r.symbol(d)
	return int(counts.First[s]) + r.raw(counts.RawBits[s])
}

func (r *reader) signed(d *distribution) (x int16, symbol int) {
	s := r.symbol(d)
	raw := r.raw(magnitudes.RawBits[s] + uint16(min(s, 1)))
	return (int16(magnitudes.First[s]) + int16(raw>>1)) * int16(1-raw&1*2), s
}

// finished reports whether the stream ends just where its writer began.
func (r *reader) finished() bool { return r.state == 0 && len(r.words) == 0 }
