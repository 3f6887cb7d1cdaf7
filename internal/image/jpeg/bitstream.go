package jpeg

import (
	"bytes"
	"encoding/binary"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

const (
	// blockBytes is more than one block can take: 64 symbols of 31 bits, and a window.
	blockBytes = 288
	// Only the start of each block is checked against the stream's end, so
	// padding has room for a whole one, and for a stretch from anywhere in that.
	padding = 2 * blockBytes
)

// A bitstream is the coded data between two markers, with its stuffed bytes removed.
type bitstream struct {
	data     []byte // followed by padding
	pos, end uint   // in bits
	zeros    uint   // past this bit, zeros have been read that may be lost data
}

func (b *bitstream) bytes() []byte { return b.data[:b.end/8] }

func (b *bitstream) readZeros() bool { return min(b.pos, b.end) > b.zeros }

// load takes data up to the next marker, and returns what is left. A coded 0xff has a zero after it (F.1.2.3).
func (b *bitstream) load(data []byte) (rest []byte) {
	out := reuse.Slice(b.data, len(data)+padding)[:0]
	for {
		i := bytes.IndexByte(data, 0xff)
		if i < 0 {
			out, data = append(out, data...), nil
			break
		}
		after := i + 1
		for after < len(data) && data[after] == 0xff {
			after++
		}
		if after == len(data) || data[after] != 0 {
			out, data = append(out, data[:i]...), data[after-1:]
			break
		}
		out, data = append(out, data[:i+1]...), data[after+1:]
	}
	b.data, b.pos, b.end = out[:len(out)+padding], 0, 8*uint(len(out))
	clear(b.data[len(out):])
	return data
}

// A stretch is the stream from some byte on, long enough for any block. As a
// byte indexes it, reading needs no bounds checks.
type stretch [blockBytes]byte

// here returns the stretch that holds the position, and the position in that.
func (b *bitstream) here() (*stretch, uint) { return (*stretch)(b.data[b.pos>>3:]), b.pos & 7 }

// moveTo takes a position in the stretch from here.
func (b *bitstream) moveTo(pos uint) { b.pos = b.pos&^7 + pos }

// window returns at least the 57 bits from pos on, at the top.
func (s *stretch) window(pos uint) uint64 {
	return binary.BigEndian.Uint64(s[byte(pos>>3):]) << (pos & 7)
}

// bits returns the n bits from pos on, for n up to 63.
func (s *stretch) bits(pos, n uint) uint64 {
	return top(s.window(pos)|uint64(s[uint(byte(pos>>3))+8])<<(pos&7)>>8, n)
}

func top(window uint64, n uint) uint64 { return window >> 1 >> (^n & 63) }

func (b *bitstream) overrun() bool { return b.pos > b.end }
