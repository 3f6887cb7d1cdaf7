package imagefile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"iter"

	"golang.org/x/image/webp"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
)

const riffHeaderSize = 12

// A webpFrame is the chunks of one picture, and its place on the canvas. x/image/webp decodes
// it. Ours is only what that lacks: animations, metadata, and the range of lossy colours.
type webpFrame struct {
	name         string // "VP8 " or "VP8L"
	pixels, mask []byte
	corner       image.Point
}

func isWebP(head []byte) bool {
	return len(head) >= riffHeaderSize && string(head[:4]) == "RIFF" && string(head[8:12]) == "WEBP"
}

func uint24LE(b []byte) int { return uint16LE(b) | int(b[2])<<16 }

// riffChunks yields names and bodies. The last body may be cut short.
func riffChunks(data []byte) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for len(data) >= 8 {
			end := 8 + uint32LE(data[4:])
			if !yield(string(data[:4]), data[8:min(end, len(data))]) {
				return
			}
			data = data[min(end+end%2, len(data)):]
		}
	}
}

func appendRIFF(file []byte, name string, body []byte) []byte {
	file = append(binary.LittleEndian.AppendUint32(append(file, name...), uint32(len(body))), body...)
	return append(file, make([]byte, len(body)%2)...)
}

// webpSize reads the size from a chunk that has one.
func webpSize(name string, body []byte) image.Point {
	switch {
	case name == "VP8X" && len(body) >= 10:
		return image.Pt(uint24LE(body[4:])+1, uint24LE(body[7:])+1)
	case name == "VP8 " && len(body) >= 10:
		return image.Pt(uint16LE(body[6:])&0x3fff, uint16LE(body[8:])&0x3fff)
	case name == "VP8L" && len(body) >= 5:
		return image.Pt(uint32LE(body[1:])&0x3fff+1, uint32LE(body[1:])>>14&0x3fff+1)
	}
	return image.Point{}
}

func openWebP(data []byte) (header, error) {
	for name, body := range riffChunks(data[riffHeaderSize:]) {
		if size := webpSize(name, body); size.X > 0 {
			return header{size.X, size.Y, false, func(c *canvas) error { return drawWebP(c, data) }}, nil
		}
	}
	return header{}, refusal.ErrCutHeader
}

func (f *webpFrame) take(name string, body []byte) {
	switch {
	case f.name != "":
	case name == "ALPH":
		f.mask = body
	case name == "VP8 " || name == "VP8L":
		f.name, f.pixels = name, body
	}
}

func drawWebP(c *canvas, data []byte) error {
	const frameHeaderSize = 16
	end := 8 + uint32LE(data[4:])
	if end > len(data)+1 { // the last byte may be padding
		return fmt.Errorf("the file ends at byte %d of %d", len(data), end)
	}
	var first webpFrame
	for name, body := range riffChunks(data[riffHeaderSize:max(min(end, len(data)), riffHeaderSize)]) {
		switch {
		case name == "ICCP":
			c.found.setICC(body)
		case name == "EXIF":
			c.orientation = cmp.Or(exifOrientation(body), c.orientation)
		case name == "XMP ":
			c.orientation = cmp.Or(c.orientation, xmpOrientation(body))
		case name == "ANMF" && first.name != "":
			c.found.Frames = true
		case name == "ANMF" && len(body) >= frameHeaderSize:
			first.corner = image.Pt(2*uint24LE(body), 2*uint24LE(body[3:]))
			for name, body := range riffChunks(body[frameHeaderSize:]) {
				first.take(name, body)
			}
		default:
			first.take(name, body)
		}
	}
	return first.draw(c)
}

// still returns the frame as a file of its own, as the library reads no animation.
func (f *webpFrame) still(size image.Point) []byte {
	const hasAlpha = 0x10
	chunks := []byte("WEBP")
	if f.mask != nil && f.name == "VP8 " {
		w, h := size.X-1, size.Y-1
		chunks = appendRIFF(chunks, "VP8X", []byte{hasAlpha, 0, 0, 0, byte(w), byte(w >> 8), 0, byte(h), byte(h >> 8), 0})
		chunks = appendRIFF(chunks, "ALPH", f.mask)
	}
	return appendRIFF(nil, "RIFF", appendRIFF(chunks, f.name, f.pixels))
}

func (f *webpFrame) draw(c *canvas) error {
	size, whole := webpSize(f.name, f.pixels), image.Rect(0, 0, c.width, c.height)
	place := image.Rectangle{Max: size}.Add(f.corner)
	if place.Empty() || !place.In(whole) {
		return errors.New("damaged WebP: it has no frame that fits its canvas")
	}
	// Zeros are valid codes, and a flat area may be such a run, but not at two bytes for each 16 x 16 pixels.
	zeros := make([]byte, max(1024, size.X*size.Y/128))
	codedAlpha := len(f.mask) > 0 && f.mask[0]&3 != 0
	if bytes.Contains(f.pixels, zeros) || codedAlpha && bytes.Contains(f.mask, zeros) {
		return fmt.Errorf("damaged WebP: %w", refusal.ErrZeros)
	}
	decoded, err := webp.Decode(bytes.NewReader(f.still(size)))
	if err != nil {
		return fmt.Errorf("damaged WebP: %w", err)
	}
	c.start(pixelFormat{model: rgb, samples: 4, depth: 8, alpha: true})
	if place != whole {
		c.fill(0, 0, 0, 0)
	}
	var row func(y int) []byte
	switch m := decoded.(type) {
	case *image.NRGBA:
		row = func(y int) []byte { return m.Pix[y*m.Stride:] }
	case *image.NYCbCrA:
		row = videoRows(&m.YCbCr, m.A, m.AStride)
	case *image.YCbCr:
		row = videoRows(m, bytes.Repeat([]byte{255}, size.X), 0)
	}
	for y := range size.Y {
		c.put(row(y), place.Min.X, place.Min.Y+y, 1, size.X)
	}
	return nil
}

// videoRows converts to RGBA from lossy WebP's YCbCr, in which black is 16 and
// white is 235. Go's colour model would take that for JPEG's full range.
func videoRows(m *image.YCbCr, alpha []byte, alphaStride int) func(y int) []byte {
	planes := raster.FromImage(m).Convert(raster.YCbCr444).Planes
	out := make([]byte, 4*m.Rect.Dx())
	level := func(v int) byte { return byte(min(max(v>>16, 0), 255)) }
	return func(y int) []byte {
		cb, cr, a := planes[1].Row(y), planes[2].Row(y), alpha[y*alphaStride:]
		for x, luma := range planes[0].Row(y)[:len(out)/4] {
			l, u, v := 76309*(int(luma)-16)+1<<15, int(cb[x])-128, int(cr[x])-128
			*(*[4]byte)(out[4*x:]) = [4]byte{level(l + 104597*v), level(l - 25675*u - 53279*v), level(l + 132201*u), a[x]}
		}
		return out
	}
}
