package imagefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"
	"slices"

	"github.com/rqmf/rqmf/internal/image/refusal"
)

// BMP's methods of compression.
const (
	bmpPlain = iota
	bmpRuns8
	bmpRuns4
	bmpMasks
)

const (
	bmpInfoStart = 14
	bmpOldInfo   = 12 // the size of the first version of the header
)

// A bmpFile is read here because x/image/bmp refuses runs, 16-bit pixels, other bit masks and OS/2
// headers. The forms that it does read pass through the same loop as those, at no cost in code.
type bmpFile struct {
	data          []byte
	info          [124]byte // zero beyond the file's own
	infoSize      int
	depth, method int
	topDown       bool
}

func uint32LE(b []byte) int { return int(binary.LittleEndian.Uint32(b)) }

func isBMP(head []byte) bool {
	return len(head) >= bmpInfoStart+4 && string(head[:2]) == "BM" &&
		slices.Contains([]int{bmpOldInfo, 16, 40, 52, 56, 64, 108, 124}, uint32LE(head[bmpInfoStart:]))
}

func openBMP(data []byte) (header, error) {
	b := &bmpFile{data: data, infoSize: uint32LE(data[bmpInfoStart:])}
	if len(data) < bmpInfoStart+b.infoSize {
		return header{}, refusal.ErrCutHeader
	}
	copy(b.info[:b.infoSize], data[bmpInfoStart:])
	if b.infoSize == bmpOldInfo {
		b.depth = uint16LE(b.info[10:])
		return header{uint16LE(b.info[4:]), uint16LE(b.info[6:]), false, b.draw}, nil
	}
	width, height := int(int32(uint32LE(b.info[4:]))), int(int32(uint32LE(b.info[8:])))
	b.depth, b.method, b.topDown = uint16LE(b.info[14:]), uint32LE(b.info[16:]), height < 0
	return header{width, max(height, -height), false, b.draw}, nil
}

func (b *bmpFile) draw(c *canvas) error {
	runs := b.method == bmpRuns8 && b.depth == 8 || b.method == bmpRuns4 && b.depth == 4
	if !slices.Contains([]int{1, 2, 4, 8, 16, 24, 32}, b.depth) || !runs && b.method != bmpPlain && b.method != bmpMasks {
		return refusal.Unsupported("%d-bit BMP with compression %d", b.depth, b.method)
	}
	if space := string(b.info[56:60]); space == "DEBM" { // and not only linked by its name
		icc := b.data[min(bmpInfoStart+uint32LE(b.info[112:]), len(b.data)):]
		c.found.setICC(icc[:min(uint32LE(b.info[116:]), len(icc))])
	}
	f, start := b.format(), bmpInfoStart+b.infoSize
	if f.model == indexed {
		size, count := 4, uint32LE(b.info[32:])
		if b.infoSize == bmpOldInfo {
			size = 3
		}
		if count == 0 {
			count = 1 << b.depth
		}
		f.palette = newPalette(b.data[start:min(start+size*count, len(b.data))], size, 2, 0)
		start += size * count
	}
	if offset := uint32LE(b.data[10:]); offset > bmpInfoStart+b.infoSize { // some writers leave out the palette's size, or all
		start = offset
	}
	pixels := b.data[min(start, len(b.data)):]
	if runs {
		f.depth = 8
		c.start(f)
		return b.drawRuns(c, pixels)
	}
	if err := c.checkRoom(len(pixels), 1, b.depth); err != nil {
		return err
	}
	c.start(f)
	return b.drawRows(c, pixels)
}

func (b *bmpFile) format() pixelFormat {
	switch {
	case b.depth <= 8:
		return pixelFormat{model: indexed, samples: 1, depth: b.depth}
	case len(b.masks()) == 4:
		return pixelFormat{model: rgb, samples: 4, depth: 8, alpha: true}
	}
	return pixelFormat{model: rgb, samples: 3, depth: 8}
}

// masks returns the bits of red, green, blue and, if there is any, alpha.
func (b *bmpFile) masks() []int {
	var stored [16]byte // they follow the first 40 bytes of the header, inside it or not
	copy(stored[:], b.data[min(bmpInfoStart+40, len(b.data)):])
	masks := []int{uint32LE(stored[:]), uint32LE(stored[4:]), uint32LE(stored[8:])}
	switch {
	case b.method == bmpMasks && uint32LE(b.info[52:]) != 0:
		return append(masks, uint32LE(b.info[52:]))
	case b.method == bmpMasks && slices.Max(masks) != 0:
		return masks
	case b.depth == 16:
		return []int{0x7c00, 0x3e0, 0x1f}
	}
	return []int{0xff0000, 0xff00, 0xff}
}

// row returns where the i-th stored row belongs.
func (b *bmpFile) row(c *canvas, i int) int {
	if b.topDown {
		return i
	}
	return c.height - 1 - i
}

func (b *bmpFile) drawRows(c *canvas, pixels []byte) error {
	masks, size := b.masks(), (c.width*b.depth+7)/8
	padded, samples := make([]byte, size+4), make([]byte, c.width*len(masks))
	for i := range c.height {
		row := pixels[min(i*((size+3)&^3), len(pixels)):]
		if len(row) < size {
			return c.rowError(i, io.EOF)
		}
		if b.depth > 8 {
			copy(padded, row[:size])
			for channel, mask := range masks {
				c.found.Depth = c.found.Depth || bits.OnesCount(uint(mask)) > 8
				extract(samples[channel:], len(masks), padded, b.depth/8, mask)
			}
			row = samples
		}
		c.putRow(row, b.row(c, i))
	}
	return nil
}

// extract scales the masked bits of each pixel to a byte.
func extract(dst []byte, step int, pixels []byte, size, mask int) {
	shift := bits.TrailingZeros32(uint32(mask))
	factor := (255<<40)/max(mask>>shift, 1) + 1
	for i := 0; i < len(dst); i, pixels = i+step, pixels[size:] {
		dst[i] = byte(uint32LE(pixels) & mask >> (shift & 63) * factor >> 40)
	}
}

// drawRuns gives the pixels that the file skips the palette's first colour.
func (b *bmpFile) drawRuns(c *canvas, data []byte) error {
	const endOfRow, endOfImage, move, spareZeros = 0, 1, 2, 128
	row, x, i := make([]byte, c.width), 0, 0
	advance := func(rows int) {
		for end := min(i+rows, c.height); i < end; i++ {
			c.putRow(row, b.row(c, i))
			clear(row)
		}
	}
	emit := func(n int, source []byte) {
		for k := 0; k < n && x < c.width; k, x = k+1, x+1 {
			bit := k * b.depth
			row[x] = source[bit/8%len(source)] << (bit % 8) >> (8 - b.depth)
		}
	}
	for i < c.height && len(data) >= 2 {
		count, code, rest := int(data[0]), int(data[1]), data[2:]
		switch literal := (code*b.depth + 7) / 8; {
		case count > 0:
			emit(count, data[1:2])
		case x == 0 && i == c.height-1 && bytes.HasPrefix(data, make([]byte, spareZeros)):
			// Zeros spell empty rows, but in a sound file not beyond the last.
			return fmt.Errorf("damaged BMP: %w", refusal.ErrZeros)
		case code == endOfRow:
			advance(1)
			x = 0
		case code == endOfImage:
			advance(c.height)
		case code == move && len(rest) >= 2:
			advance(int(rest[1]))
			x, rest = x+int(rest[0]), rest[2:]
		case code > move && len(rest) >= literal:
			emit(code, rest[:literal])
			rest = rest[min(literal+literal%2, len(rest)):]
		default:
			rest = nil
		}
		data = rest
	}
	if x >= c.width {
		advance(1)
	}
	if i < c.height {
		return c.rowError(i, io.EOF)
	}
	return nil
}
