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

// Write stores packed pixels of one or three channels as "png", "jpeg", "ppm"
// or "npy". PNG and JPEG files also record an EXIF orientation of 2 to 8.
func Write(w io.Writer, format string, pix []byte, width, height, channels, orientation int) error {
	if channels != 1 && channels != 3 || width < 1 || height < 1 || len(pix) != width*height*channels {
		return fmt.Errorf("%d bytes are not %dx%d pixels of %d channels", len(pix), width, height, channels)
	}
	p := picture{pix, width, height, channels, orientation}
	switch format {
	case "png":
		return p.writePNG(w)
	case "jpeg":
		return p.writeJPEG(w)
	case "ppm":
		return writeAll(w, fmt.Appendf(nil, "P%d\n%d %d\n255\n", 5+channels/3, width, height), pix)
	case "npy":
		return writeAll(w, p.npyHeader(), pix)
	}
	return fmt.Errorf("unknown format %q: choose png, jpeg, ppm or npy", format)
}

type picture struct {
	pix                                  []byte
	width, height, channels, orientation int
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
func (p picture) npyHeader() []byte {
	const magic, alignment = "\x93NUMPY\x01\x00", 64
	shape := fmt.Sprintf("%d, %d", p.height, p.width)
	if p.channels == 3 {
		shape += ", 3"
	}
	text := "{'descr': '|u1', 'fortran_order': False, 'shape': (" + shape + "), }"
	text += strings.Repeat(" ", -(len(magic)+2+len(text)+1)&(alignment-1)) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(text))), text...)
}

// exif returns a TIFF directory that holds only the orientation, or nil if there is nothing to say.
func (p picture) exif() []byte {
	if p.orientation < 2 || p.orientation > 8 {
		return nil
	}
	return []byte{'M', 'M', 0, 42, 0, 0, 0, 8, 0, 1, 0x01, 0x12, 0, 3, 0, 0, 0, 1, 0, byte(p.orientation), 0, 0, 0, 0, 0, 0}
}

func (p picture) writeJPEG(w io.Writer) error {
	if max(p.width, p.height) > jpegMaxSide {
		return fmt.Errorf("JPEG cannot hold %dx%d pixels: choose png", p.width, p.height)
	}
	var file bytes.Buffer
	if err := jpeg.Encode(&file, raster.Standard(p.pix, p.width, p.height), &jpeg.Options{Quality: jpegQuality}); err != nil {
		return err
	}
	head := slices.Clone(file.Next(2))
	if exif := p.exif(); exif != nil {
		head = slices.Concat(head, []byte{0xff, 0xe1, 0, byte(8 + len(exif))}, []byte("Exif\x00\x00"), exif)
	}
	return writeAll(w, head, file.Bytes())
}

// writePNG uses one filter for all rows and the fastest deflate level, as
// image/png's search for the best filter takes longer than decoding the image.
func (p picture) writePNG(w io.Writer) error {
	const maxChunk = 1 << 20
	var packed bytes.Buffer
	deflater, err := zlib.NewWriterLevel(&packed, zlib.BestSpeed)
	if err != nil {
		return err
	}
	above, filtered := make([]byte, p.width*p.channels), make([]byte, 1+p.width*p.channels)
	filtered[0] = filterUp
	for row := range slices.Chunk(p.pix, len(above)) {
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
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(p.width)), uint32(p.height))
	file := appendChunk([]byte(pngSignature), "IHDR", append(header, 8, byte(p.channels-1), 0, 0, 0))
	if exif := p.exif(); exif != nil {
		file = appendChunk(file, "eXIf", exif)
	}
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
