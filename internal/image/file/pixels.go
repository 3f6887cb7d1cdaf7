package imagefile

import (
	"bytes"
	"image/color"
)

// A model says what a pixel's first values mean.
type model int

const (
	grey model = iota
	indexed
	rgb
	yCbCr
	cmyk
)

func (m model) samples() int { return [...]int{1, 1, 3, 3, 4}[m] }

// A number is a way to read the bits of a deep value. The constants are TIFF's, less one.
type number int

const (
	unsigned number = iota
	signed
	float
)

// A pixelFormat describes a row of a file.
type pixelFormat struct {
	model   model
	samples int // in a pixel; those beyond the model's and alpha are ignored
	depth   int // bits in a value: 1, 2, 4 or 12 if there is only one, else 8, 16, 32 or 64

	number   number
	greatest int // if an unsigned value cannot use all its bits

	littleEndian  bool
	alpha         bool // follows the model's values
	premultiplied bool
	palette       *palette
	key           []byte // the stored bytes of the one transparent colour
}

func (f *pixelFormat) rowBytes(width int) int { return (width*f.samples*f.depth + 7) / 8 }

// ignored counts a pixel's values that are neither colour nor alpha.
func (f *pixelFormat) ignored() int {
	if f.alpha {
		return f.samples - f.model.samples() - 1
	}
	return f.samples - f.model.samples()
}

type palette [256]color.NRGBA

// newPalette reads entries of the given size, with red and blue at the given
// offsets. Indexes beyond them are black.
func newPalette(entries []byte, size, red, blue int) *palette {
	p := new(palette)
	for i := range p {
		if p[i].A = 255; len(entries) >= size {
			p[i].R, p[i].G, p[i].B, entries = entries[red], entries[1], entries[blue], entries[size:]
		}
	}
	return p
}

func greyRamp(depth int) *palette {
	p := new(palette)
	for i := range p {
		level := byte(i * 255 / (1<<depth - 1))
		p[i] = color.NRGBA{R: level, G: level, B: level, A: 255}
	}
	return p
}

// invertedRamp is for files in which 0 is white.
func invertedRamp(depth int) *palette {
	p := greyRamp(depth)
	for i, c := range p {
		p[i] = color.NRGBA{R: ^c.R, G: ^c.G, B: ^c.B, A: 255}
	}
	return p
}

// expand fills dst from a row's 8-bit values. Raw is the same row as stored.
func (f *pixelFormat) expand(dst []color.NRGBA, samples, raw []byte) {
	for i := range dst {
		s, p := samples[i*f.samples:], color.NRGBA{A: 255}
		switch f.model {
		case grey:
			p.R, p.G, p.B = s[0], s[0], s[0]
		case indexed:
			p = f.palette[s[0]]
		case rgb:
			p.R, p.G, p.B = s[0], s[1], s[2]
		case yCbCr:
			p.R, p.G, p.B = color.YCbCrToRGB(s[0], s[1], s[2])
		case cmyk:
			light := func(ink byte) byte { return byte((uint(^ink)*uint(^s[3]) + 127) / 255) }
			p.R, p.G, p.B = light(s[0]), light(s[1]), light(s[2])
		}
		dst[i] = p
	}
	if f.alpha {
		alphas := samples[f.model.samples():]
		for i := range dst {
			dst[i].A = alphas[i*f.samples]
		}
	}
	if f.premultiplied {
		for i, p := range dst {
			straight := func(v byte) byte { return byte(min(uint(v)*255/uint(max(p.A, 1)), 255)) * min(p.A, 1) }
			dst[i] = color.NRGBA{R: straight(p.R), G: straight(p.G), B: straight(p.B), A: p.A}
		}
	}
	if f.key != nil {
		for i := range dst {
			if bytes.HasPrefix(raw[i*len(f.key):], f.key) {
				dst[i].A = 0
			}
		}
	}
}
