package imagefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/rqmf/rqmf/internal/image/refusal"
)

const (
	pnmSpace     = " \t\n\v\f\r"
	pnmMaxSample = 1<<16 - 1
)

// A pnmFile is a PBM, PGM or PPM, in text or binary. Neither Go nor x/image reads them.
type pnmFile struct {
	rest         []byte
	text, bitmap bool
	model        model
	maxSample    int
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

// isPNM looks past the magic number, which plain text may well begin with.
func isPNM(head []byte) bool {
	if len(head) < 3 || head[0] != 'P' || head[1] < '1' || head[1] > '6' {
		return false
	}
	rest := bytes.TrimLeft(head[2:], pnmSpace)
	return len(rest) > 0 && (rest[0] == '#' || isDigit(rest[0]) && len(rest) < len(head[2:]))
}

func openPNM(data []byte) (header, error) {
	kind := data[1] - '1'
	p := &pnmFile{rest: data[2:], text: kind < 3, bitmap: kind%3 == 0, model: [3]model{grey, grey, rgb}[kind%3]}
	fields := []int{0, 0, 1}
	for i := range 2 + min(kind%3, 1) {
		var err error
		if fields[i], err = p.number(9); errors.Is(err, io.EOF) || len(p.rest) == 0 {
			return header{}, refusal.ErrCutHeader
		} else if err != nil || isDigit(p.rest[0]) {
			return header{}, errors.New("damaged PPM: its header is malformed")
		}
	}
	if p.maxSample = fields[2]; p.maxSample < 1 || p.maxSample > pnmMaxSample {
		return header{}, errors.New("damaged PPM: its greatest value is not 1 to 65535")
	}
	p.skipComment()
	p.rest = p.rest[min(1, len(p.rest)):]
	return header{fields[0], fields[1], p.maxSample > 255, p.draw}, nil
}

// skipComment stops at the end of the line.
func (p *pnmFile) skipComment() {
	if len(p.rest) > 0 && p.rest[0] == '#' {
		for len(p.rest) > 0 && p.rest[0] != '\n' && p.rest[0] != '\r' {
			p.rest = p.rest[1:]
		}
	}
}

// number reads up to so many digits, after any space and comments.
func (p *pnmFile) number(digits int) (n int, err error) {
	for p.skipComment(); len(p.rest) > 0 && p.rest[0] <= ' '; p.skipComment() {
		p.rest = p.rest[1:]
	}
	if len(p.rest) == 0 {
		return 0, io.EOF
	}
	if !isDigit(p.rest[0]) {
		return 0, errors.New("a number is missing")
	}
	for ; digits > 0 && len(p.rest) > 0 && isDigit(p.rest[0]); digits-- {
		n, p.rest = 10*n+int(p.rest[0]-'0'), p.rest[1:]
	}
	return n, nil
}

func (p *pnmFile) draw(c *canvas) error {
	f := pixelFormat{model: p.model, samples: p.model.samples(), depth: 8}
	if p.bitmap && !p.text {
		f = pixelFormat{model: indexed, samples: 1, depth: 1, palette: invertedRamp(1)}
	}
	if p.maxSample > 255 {
		f.depth, f.greatest = 16, p.maxSample
	}
	if err := c.checkRoom(len(p.rest), 1, f.samples*f.depth); err != nil {
		return err
	}
	c.start(f)
	read := p.readBinary
	if p.text {
		read = p.readText
	}
	row := make([]byte, f.rowBytes(c.width))
	for y := range c.height {
		if err := read(row); err != nil {
			return c.rowError(y, err)
		}
		c.putRow(row, y)
	}
	c.found.Frames = isPNM(bytes.TrimLeft(p.rest, pnmSpace))
	return nil
}

// level scales a value of a file that is not deep.
func (p *pnmFile) level(value int) byte { return scale(value, Range{0, p.maxSample}) }

func (p *pnmFile) readText(row []byte) error {
	digits, flip := 9, byte(0)
	if p.bitmap {
		digits, flip = 1, 255
	}
	for len(row) > 0 {
		n, err := p.number(digits)
		if err != nil {
			return err
		}
		if p.maxSample > 255 {
			binary.BigEndian.PutUint16(row, uint16(min(n, p.maxSample)))
			row = row[2:]
		} else {
			row[0], row = p.level(n)^flip, row[1:]
		}
	}
	return nil
}

func (p *pnmFile) readBinary(row []byte) error {
	if len(p.rest) < len(row) {
		return io.EOF
	}
	p.rest = p.rest[copy(row, p.rest):]
	if !p.bitmap && p.maxSample < 255 {
		for i, value := range row {
			row[i] = p.level(int(value))
		}
	}
	return nil
}
