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
// backward. From the low end it has the symbol (4 bits), its context (11), the
// number of raw bits (4), and those bits (13).
type token = uint32

const rawCountShift, rawShift = 15, 19

func newToken(context, symbol int, rawBits uint16, raw int) token {
	return token(symbol | context<<4 | int(rawBits)<<rawCountShift | raw<<rawShift)
}

func countToken(context, n int) token {
	s := countSymbols[n]
	return newToken(context, int(s), countBits[s], n-int(countFirst[s]))
}

func pairToken(context int, pair [2]int16) token {
	var symbol, signs, count int
	for _, entry := range pair {
		symbol = 4*symbol + min(abs(int(entry)), pairCap)
		if entry != 0 {
			signs |= int(uint16(entry)>>15) << count
			count++
		}
	}
	return newToken(context, symbol, uint16(count), signs)
}

func signCount(symbol int) uint16 { return uint16(min(symbol/4, 1) + min(symbol%4, 1)) }

// pairOf is the inverse of pairToken, but for what the cap took.
func pairOf(symbol, signs int) [2]int16 {
	pair := [2]int16{int16(symbol / 4), int16(symbol % 4)}
	for i, size := range pair {
		if size != 0 {
			pair[i], signs = size*int16(1-signs&1*2), signs>>1
		}
	}
	return pair
}

// A divisor codes one symbol of one context without dividing.
type divisor struct {
	reciprocal              uint64
	start, frequency, shift uint16
	spare                   uint16 // the slots of the other symbols
}

type divisors [contextCount * symbolCount]divisor

var allDivisors = sync.OnceValue(func() *[3]divisors {
	all := new([3]divisors)
	for plane := range all {
		for c, d := range &models()[plane].contexts {
			for s := range d {
				start, f := d.slots(s)
				shift := bits.Len16(f-1) - 1
				reciprocal, _ := bits.Div64(1<<shift, uint64(f-1), uint64(f))
				all[plane][c*symbolCount+s] = divisor{reciprocal, start, f, uint16(shift), 1<<probabilityBits - f}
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
	// A token has at most 28 bits of information.
	words, n := slices.Grow(w.words, len(tokens)+1), len(w.words)
	words = words[:cap(words)]
	n += codeTokens(&w.state, words[n:], tokens, table)
	w.words = words[:n]
}

// codeTokensPlain returns how many words it wrote. The kernel may spoil one more.
func codeTokensPlain(state *uint64, words []uint32, tokens []token, table *divisors) (n int) {
	x := *state
	for _, t := range slices.Backward(tokens) {
		d, rawBits := &table[t%(1<<rawCountShift)], t>>rawCountShift&15
		if x>>(63-probabilityBits-rawBits) >= uint64(d.frequency) {
			words[n], x = uint32(x), x>>32
			n++
		}
		x = x<<rawBits | uint64(t>>rawShift)
		high, _ := bits.Mul64(x, d.reciprocal)
		x += uint64(d.start) + high>>(d.shift&63)*uint64(d.spare)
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
	read  int // bytes of the words
}

func newReader(data []byte) reader {
	size := len(data)
	if size > 8 {
		size = 5 + (size-1)%4
	}
	var state [8]byte
	copy(state[:], data[:size])
	return reader{binary.LittleEndian.Uint64(state[:]), data[size:], 0}
}

// symbol decodes a symbol. A call to raw must follow it.
func (r *reader) symbol(d *distribution) int {
	slot, s := uint16(r.state%(1<<probabilityBits)), 0
	for d[s] < slot {
		s++
	}
	start, frequency := d.slots(s)
	r.state = uint64(frequency)*(r.state>>probabilityBits) + uint64(slot-start)
	return s
}

func (r *reader) raw(n uint16) int {
	value := int(r.state & (1<<(n&15) - 1))
	if r.state >>= n & 15; r.state < minState && len(r.words)-r.read >= 4 {
		r.state, r.read = r.state<<32|uint64(binary.LittleEndian.Uint32(r.words[r.read:])), r.read+4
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
	return int(countFirst[s]) + r.raw(countBits[s])
}

func (r *reader) pair(d *distribution) [2]int16 {
	s := r.symbol(d)
	return pairOf(s, r.raw(signCount(s)))
}

// finished reports whether the stream ends just where its writer began.
func (r *reader) finished() bool { return r.state == 0 && r.read == len(r.words) }
