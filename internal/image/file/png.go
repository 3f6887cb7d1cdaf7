package imagefile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/zlib"

	"github.com/rqmf/rqmf/internal/image/refusal"
)

const (
	pngSignature     = "\x89PNG\r\n\x1a\n"
	pngHeaderEnd     = 8 + 8 + 13 // before its checksum
	bestDeflateRatio = 1032
)

// A pngFile is the chunks that matter. Go's image/png gives the same pixels, but takes over twice as
// long (BenchmarkPNG), and gives nothing for a file with a damaged text chunk, no end chunk or a cut.
type pngFile struct {
	header, palette, transparency, pixels []byte
}

func openPNG(data []byte) (header, error) {
	if len(data) < pngHeaderEnd {
		return header{}, refusal.ErrCutHeader
	}
	if string(data[8:16]) != "\x00\x00\x00\x0dIHDR" {
		return header{}, errors.New("damaged PNG: it does not begin with a header")
	}
	return header{int(binary.BigEndian.Uint32(data[16:])), int(binary.BigEndian.Uint32(data[20:])), data[24] > 8, func(c *canvas) error {
		p := pngFile{header: data[16:pngHeaderEnd]}
		if err := p.readChunks(c, data[len(pngSignature):]); err != nil {
			return err
		}
		return p.draw(c)
	}}, nil
}

// readChunks leaves it to the pixels to show whether a cut has lost anything.
func (p *pngFile) readChunks(c *canvas, data []byte) error {
	p.pixels = make([]byte, 0, len(data))
	var xmp []byte
	hasICC := false
	for len(data) >= 8 {
		end := 8 + int(binary.BigEndian.Uint32(data))
		name, body := string(data[4:8]), data[8:min(end, len(data))]
		switch name {
		case "IEND":
			return nil
		case "IHDR", "PLTE", "IDAT":
			if end+4 <= len(data) && crc32.ChecksumIEEE(data[4:end]) != binary.BigEndian.Uint32(data[end:]) {
				return fmt.Errorf("damaged PNG: the checksum of chunk %s is wrong", name)
			}
		}
		switch name {
		case "PLTE":
			p.palette = body
		case "IDAT":
			p.pixels = append(p.pixels, body...)
		case "tRNS":
			p.transparency = body
		case "eXIf":
			c.orientation = cmp.Or(exifOrientation(body), c.orientation)
		case "iTXt":
			if text, isXMP := bytes.CutPrefix(body, []byte("XML:com.adobe.xmp\x00")); isXMP && xmp == nil {
				xmp = textOf(text)
				c.orientation = cmp.Or(c.orientation, xmpOrientation(xmp))
			}
		case "iCCP":
			if _, packed, _ := bytes.Cut(body, []byte{0}); len(packed) > 1 && !hasICC {
				hasICC = true
				c.found.setICC(inflate(packed[1:], longestICC))
			}
		case "cICP":
			c.found.Profile = c.found.Profile || len(body) >= 2 && !namesSRGB(int(body[0]), int(body[1]))
		case "fdAT": // a frame other than the default image
			c.found.Frames = true
		}
		data = data[min(end+4, len(data)):]
	}
	return nil
}

// textOf unpacks what follows the keyword of an iTXt chunk: a flag, a method, two strings and the text.
func textOf(chunk []byte) []byte {
	const longest = 1 << 20
	rest, isPacked := bytes.CutPrefix(chunk, []byte{1, 0})
	if parts := bytes.SplitN(rest, []byte{0}, 3); isPacked && len(parts) == 3 {
		return inflate(parts[2], longest)
	}
	return chunk
}

// inflate returns as much as it can, as damaged metadata spoils no pixel.
func inflate(packed []byte, longest int64) (data []byte) {
	if r, err := zlib.NewReader(bytes.NewReader(packed)); err == nil {
		data, _ = io.ReadAll(io.LimitReader(r, longest))
	}
	return data
}

func (p *pngFile) format() (pixelFormat, error) {
	depth, kind := int(p.header[8]), p.header[9]
	f, known := map[byte]pixelFormat{
		0: {model: grey, samples: 1},
		2: {model: rgb, samples: 3},
		3: {model: indexed, samples: 1},
		4: {model: grey, samples: 2, alpha: true},
		6: {model: rgb, samples: 4, alpha: true},
	}[kind]
	f.depth = depth
	shallow := depth == 1 || depth == 2 || depth == 4
	if legal := depth == 8 || depth == 16 && f.model != indexed || shallow && f.samples == 1; !known || !legal {
		return f, fmt.Errorf("damaged PNG: colour type %d cannot have %d bits", kind, depth)
	}
	switch key := p.transparency; {
	case f.model == indexed && p.palette == nil:
		return f, errors.New("damaged PNG: it has no palette")
	case f.model == indexed:
		f.palette = newPalette(p.palette, 3, 0, 2)
		for i := range min(len(key), len(f.palette)) {
			f.palette[i].A = key[i]
		}
	case f.alpha || len(key) != 2*f.samples:
	case depth == 16:
		f.key = key
	case f.model == rgb:
		f.key = []byte{key[1], key[3], key[5]}
	default:
		f.model, f.palette = indexed, greyRamp(depth)
		f.palette[key[1]].A = 0
	}
	return f, nil
}

// A pass is the pixels at (x + i*across, y + j*down).
type pass struct{ x, y, across, down int }

var adam7 = []pass{{0, 0, 8, 8}, {4, 0, 8, 8}, {0, 4, 4, 8}, {2, 0, 4, 4}, {0, 2, 2, 4}, {1, 0, 2, 2}, {0, 1, 1, 2}}

func (p *pngFile) draw(c *canvas) error {
	if len(p.pixels) == 0 {
		return refusal.ErrCutHeader
	}
	f, err := p.format()
	if err != nil {
		return err
	}
	if err := c.checkRoom(len(p.pixels), bestDeflateRatio, f.samples*f.depth); err != nil {
		return err
	}
	interlaced := p.header[12] != 0
	if c.exact != nil && !interlaced {
		return p.readValues(c, f)
	}
	rows, err := zlib.NewReader(bytes.NewReader(p.pixels))
	if err != nil {
		return c.rowError(0, err)
	}
	c.start(f)
	passes := []pass{{0, 0, 1, 1}}
	if interlaced {
		passes = adam7
	}
	for _, pass := range passes {
		if err := pass.draw(c, rows, unfilter); err != nil {
			return err
		}
	}
	return checkSum(rows)
}

var errPixelSum = errors.New("the checksum of its compressed pixels is wrong")

// checkSum reads past the last row, which is when a zlib stream tests its checksum.
func checkSum(rows io.Reader) error {
	if _, err := rows.Read(make([]byte, 1)); errors.Is(err, zlib.ErrChecksum) {
		return errPixelSum
	}
	return nil
}

func (p pass) draw(c *canvas, rows io.Reader, unfilter func(filter byte, row, above []byte, size int) error) error {
	n := (c.width - p.x + p.across - 1) / p.across
	if n == 0 {
		return nil
	}
	row, above := make([]byte, 1+c.format.rowBytes(n)), make([]byte, 1+c.format.rowBytes(n))
	for y := p.y; y < c.height; y += p.down {
		_, err := io.ReadFull(rows, row)
		if err == nil {
			err = unfilter(row[0], row[1:], above[1:], c.format.rowBytes(1))
		}
		if err != nil {
			return c.rowError(y, err)
		}
		c.put(row[1:], p.x, y, p.across, n)
		row, above = above, row
	}
	return nil
}

// PNG's filters.
const (
	filterNone = iota
	filterLeft
	filterUp
	filterMean
	filterPaeth
)

// unfilter adds a prediction to each byte. Its left neighbour is size bytes back.
func unfilter(filter byte, row, above []byte, size int) error {
	above = above[:len(row)]
	switch filter {
	case filterNone:
	case filterLeft:
		addLeft(row, size)
	case filterUp:
		for i, b := range above {
			row[i] += b
		}
	case filterMean:
		for i := range size {
			row[i] += above[i] / 2
		}
		for i := size; i < len(row); i++ {
			row[i] += byte((uint(row[i-size]) + uint(above[i])) / 2)
		}
	case filterPaeth:
		for i := range size {
			addPaeth(row[i:], above[i:], size)
		}
	default:
		return fmt.Errorf("there is no filter %d", filter)
	}
	return nil
}

func addLeft(row []byte, size int) {
	for i := size; i < len(row); i++ {
		row[i] += row[i-size]
	}
}

// addPaeth unfilters every size-th byte.
func addPaeth(row, above []byte, size int) {
	left, corner := 0, 0
	for i := 0; i < len(row) && i < len(above); i += size {
		up := int(above[i])
		left, corner = int(row[i]+byte(paeth(left, up, corner))), up
		row[i] = byte(left)
	}
}

// paeth returns the one that is nearest to left + up - corner. It is found by thresholds, which need no branch.
func paeth(left, up, corner int) int {
	low, high, pivot := min(left, up), max(left, up), 3*corner-up-left
	guess := corner
	if high <= pivot {
		guess = low
	}
	if pivot <= low {
		guess = high
	}
	return guess
}
