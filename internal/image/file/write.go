package imagefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image/jpeg"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/zlib"

	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	jpegQuality = 95
	jpegMaxSide = 1<<16 - 1
)

// A Picture is packed pixels of one or three channels, and what a file can say besides.
type Picture struct {
	Pix           []byte
	Width, Height int

	Orientation  int // as in EXIF
	ICC          []byte
	Transparency *Transparency
}

func (p Picture) channels() int { return len(p.Pix) / (p.Width * p.Height) }

// Write stores the picture as "png", "jpeg", "ppm" or "npy". The first two record its orientation and
// its colour profile, and the others are turned upright. Only a PNG is lifted from its ground.
func (p Picture) Write(w io.Writer, format string) error {
	if area := p.Width * p.Height; p.Width < 1 || p.Height < 1 || len(p.Pix) != area && len(p.Pix) != 3*area {
		return fmt.Errorf("%d bytes are not %dx%d pixels", len(p.Pix), p.Width, p.Height)
	}
	switch format {
	case "png":
		if t := p.Transparency; t != nil {
			p.Pix = raster.Lift(t.Ground, p.Pix, t.Alpha.Pack(nil))
		}
		return p.writePNG(w, zlib.BestSpeed, p.pngMetadata())
	case "jpeg":
		return p.writeJPEG(w)
	}
	p.Pix, p.Width, p.Height = raster.Upright(nil, p.Pix, p.Width, p.Height, p.channels(), p.Orientation)
	switch format {
	case "ppm":
		return writeAll(w, fmt.Appendf(nil, "P%d\n%d %d\n255\n", 5+p.channels()/3, p.Width, p.Height), p.Pix)
	case "npy":
		return writeAll(w, p.npyHeader(), p.Pix)
	}
	return fmt.Errorf("unknown format %q: choose png, jpeg, ppm or npy", format)
}

func writeAll(w io.Writer, parts ...[]byte) error {
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// npyHeader gives the shape that NumPy gives a Pillow image: grey has no third axis.
func (p Picture) npyHeader() []byte {
	const magic, alignment = "\x93NUMPY\x01\x00", 64
	shape := fmt.Sprintf("%d, %d", p.Height, p.Width)
	if p.channels() == 3 {
		shape += ", 3"
	}
	text := "{'descr': '|u1', 'fortran_order': False, 'shape': (" + shape + "), }"
	text += strings.Repeat(" ", -(len(magic)+2+len(text)+1)&(alignment-1)) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(text))), text...)
}

// exif returns a TIFF directory that holds only the orientation, or nil if there is nothing to say.
func (p Picture) exif() []byte {
	if p.Orientation < 2 || p.Orientation > 8 {
		return nil
	}
	return []byte{'M', 'M', 0, 42, 0, 0, 0, 8, 0, 1, 0x01, 0x12, 0, 3, 0, 0, 0, 1, 0, byte(p.Orientation), 0, 0, 0, 0, 0, 0}
}

func (p Picture) writeJPEG(w io.Writer) error {
	if max(p.Width, p.Height) > jpegMaxSide {
		return fmt.Errorf("JPEG cannot hold %dx%d pixels: choose png", p.Width, p.Height)
	}
	var file bytes.Buffer
	if err := jpeg.Encode(&file, raster.Standard(p.Pix, p.Width, p.Height), &jpeg.Options{Quality: jpegQuality}); err != nil {
		return err
	}
	head := slices.Clone(file.Next(2))
	if exif := p.exif(); exif != nil {
		head = appendSegment(head, 0xe1, "Exif\x00\x00", exif)
	}
	const longestPart = 65519
	parts := slices.Collect(slices.Chunk(p.ICC, longestPart))
	for i := 0; i < len(parts) && len(parts) <= 255; i++ {
		head = appendSegment(head, 0xe2, "ICC_PROFILE\x00"+string([]byte{byte(i + 1), byte(len(parts))}), parts[i])
	}
	return writeAll(w, head, file.Bytes())
}

func appendSegment(file []byte, marker byte, name string, body []byte) []byte {
	file = binary.BigEndian.AppendUint16(append(file, 0xff, marker), uint16(2+len(name)+len(body)))
	return append(append(file, name...), body...)
}

func (p Picture) pngMetadata() (chunks []byte) {
	if p.ICC != nil {
		packed := bytes.NewBufferString("ICC profile\x00\x00")
		deflater := zlib.NewWriter(packed)
		_, _ = deflater.Write(p.ICC) // to memory
		_ = deflater.Close()
		chunks = appendChunk(chunks, "iCCP", packed.Bytes())
	}
	if exif := p.exif(); exif != nil {
		chunks = appendChunk(chunks, "eXIf", exif)
	}
	return chunks
}

// toKeep is the deflate level of what is stored in a dataset.
const toKeep = 7

// writePNG takes pixels with or without alpha, and chunks to put before them. It uses one filter
// for all rows, as image/png's search for the best takes longer than decoding the image.
func (p Picture) writePNG(w io.Writer, level int, chunks []byte) error {
	const maxChunk = 1 << 20
	var packed bytes.Buffer
	deflater, err := zlib.NewWriterLevel(&packed, level)
	if err != nil {
		return err
	}
	above, filtered := make([]byte, p.Width*p.channels()), make([]byte, 1+p.Width*p.channels())
	filtered[0] = filterUp
	for row := range slices.Chunk(p.Pix, len(above)) {
		for i, v := range row {
			filtered[1+i] = v - above[i]
		}
		above = row
		if _, err := deflater.Write(filtered); err != nil {
			return err
		}
	}
	if err := deflater.Close(); err != nil {
		return err
	}
	colourTypes := [...]byte{1: 0, 2: 4, 3: 2, 4: 6}
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(p.Width)), uint32(p.Height))
	file := appendChunk([]byte(pngSignature), "IHDR", append(header, 8, colourTypes[p.channels()], 0, 0, 0))
	file = append(file, chunks...)
	for part := range slices.Chunk(packed.Bytes(), maxChunk) {
		file = appendChunk(file, "IDAT", part)
	}
	return writeAll(w, appendChunk(file, "IEND", nil))
}

func appendChunk(file []byte, name string, body []byte) []byte {
	file = binary.BigEndian.AppendUint32(file, uint32(len(body)))
	start := len(file)
	file = append(append(file, name...), body...)
	return binary.BigEndian.AppendUint32(file, crc32.ChecksumIEEE(file[start:]))
}
