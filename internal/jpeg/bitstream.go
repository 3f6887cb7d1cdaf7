package jpeg

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// padding is more bytes than one block can take, 64 symbols of 31 bits and a
// window, so that only the start of each block needs a check against the end.
const padding = 320

// A bitstream is the coded data between two markers, with its stuffed bytes removed.
type bitstream struct {
	data     []byte // followed by padding
	pos, end uint   // in bits
}

// load takes data up to the next marker, and returns what is left.
func (b *bitstream) load(data []byte) (rest []byte) {
	out := b.data[:0]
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
	b.data, b.pos, b.end = slices.Grow(out, padding)[:len(out)+padding], 0, 8*uint(len(out))
	clear(b.data[len(out):])
	return data
}

// window returns at least the next 57 bits, at the top.
func (b *bitstream) window() uint64 { return windowAt(b.data, b.pos) }

func windowAt(data []byte, pos uint) uint64 {
	return binary.BigEndian.Uint64(data[pos>>3:pos>>3+8]) << (pos & 7)
}

func (b *bitstream) overrun() bool { return b.pos > b.end }
