package imagefile

import (
	"bytes"
	"compress/lzw"
	"encoding/binary"
	"fmt"
	"image"
	"io"

	"github.com/rqmf/rqmf/internal/image/refusal"
)

// One LZW code of 12 bits stands for 4096 bytes at most.
const bestLZWRatio = 4096 * 8 / 12

// A gifFile is read up to the start of its next frame's pixels. Go's image/gif blackens the transparent
// colour, and refuses stray bytes, a frame beyond the screen and indexes beyond the palette, all of which
// Pillow shows. It also cannot count frames without decoding them. The LZW decoder is Go's.
type gifFile struct {
	rest        []byte
	colours     []byte
	transparent int // an index, or -1
	frame       image.Rectangle
	interlaced  bool
	icc         []byte
}

func uint16LE(b []byte) int { return int(binary.LittleEndian.Uint16(b)) }

func openGIF(data []byte) (header, error) {
	const screenEnd = 13
	if len(data) < screenEnd {
		return header{}, refusal.ErrCutHeader
	}
	g := gifFile{rest: data[screenEnd:], transparent: -1}
	if g.readColours(data[10]); !g.nextFrame() {
		return header{}, refusal.ErrCutHeader
	}
	return header{max(uint16LE(data[6:]), g.frame.Max.X), max(uint16LE(data[8:]), g.frame.Max.Y), false, g.draw}, nil
}

// take returns the next n bytes, or as many as are left.
func (g *gifFile) take(n int) (taken []byte) {
	n = min(n, len(g.rest))
	taken, g.rest = g.rest[:n], g.rest[n:]
	return taken
}

func (g *gifFile) readColours(flags byte) {
	if flags&0x80 != 0 {
		g.colours = g.take(3 * 2 << (flags & 7))
	}
}

// readBlocks joins a run of counted blocks.
func (g *gifFile) readBlocks() (joined []byte) {
	for size := g.take(1); len(size) == 1 && size[0] > 0; size = g.take(1) {
		joined = append(joined, g.take(int(size[0]))...)
	}
	return joined
}

// nextFrame reports whether there is one. It passes over stray bytes.
func (g *gifFile) nextFrame() bool {
	const descriptorSize, graphicControl = 9, 0xf9
	for len(g.rest) > 1+descriptorSize {
		switch g.take(1)[0] {
		case ';':
			return false
		case '!':
			label, body := g.take(1)[0], g.readBlocks()
			if label == graphicControl && len(body) >= 4 && body[0]&1 != 0 {
				g.transparent = int(body[3])
			}
			if icc, found := bytes.CutPrefix(body, []byte("ICCRGBG1012")); found {
				g.icc = icc
			}
		case ',':
			d := g.take(descriptorSize)
			g.frame = image.Rect(0, 0, uint16LE(d[4:]), uint16LE(d[6:])).Add(image.Pt(uint16LE(d), uint16LE(d[2:])))
			g.interlaced = d[8]&0x40 != 0
			g.readColours(d[8])
			return len(g.rest) > 0
		}
	}
	return false
}

func (g *gifFile) draw(c *canvas) error {
	codeSize, codes := int(g.take(1)[0]), g.readBlocks()
	if codeSize < 2 || codeSize > 8 || g.frame.Empty() {
		return fmt.Errorf("damaged GIF: a frame of %dx%d with %d-bit codes", g.frame.Dx(), g.frame.Dy(), codeSize)
	}
	whole := g.frame == image.Rect(0, 0, c.width, c.height)
	if err := c.checkRoom(len(codes), bestLZWRatio, 8); err != nil && whole {
		return err
	}
	colours := greyRamp(8)
	if g.colours != nil {
		colours = newPalette(g.colours, 3, 0, 2)
	}
	if g.transparent >= 0 {
		colours[g.transparent].A = 0
	}
	c.start(pixelFormat{model: indexed, samples: 1, depth: 8, palette: colours})
	if !whole {
		c.fill(byte(max(g.transparent, 0)))
	}
	passes := []pass{{down: 1}}
	if g.interlaced {
		passes = []pass{{down: 8}, {y: 4, down: 8}, {y: 2, down: 4}, {y: 1, down: 2}}
	}
	rows, row := lzw.NewReader(bytes.NewReader(codes), lzw.LSB, codeSize), make([]byte, g.frame.Dx())
	for _, p := range passes {
		for y := g.frame.Min.Y + p.y; y < g.frame.Max.Y; y += p.down {
			if _, err := io.ReadFull(rows, row); err != nil {
				return c.rowError(y, err)
			}
			c.put(row, g.frame.Min.X, y, 1, len(row))
		}
	}
	c.found.Frames = g.nextFrame()
	c.found.setICC(g.icc)
	return nil
}
