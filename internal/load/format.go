package load

import (
	"cmp"
	"encoding/binary"
	"image"
	"math"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load/picture"
)

// A Type is a type of value. Its value is its size in bytes.
type Type int

// The types.
const (
	Uint8   Type = 1
	Float16 Type = 2
	Float32 Type = 4
)

func (t Type) put(dst []byte, value float32) {
	switch t {
	case Uint8:
		dst[0] = byte(min(max(value, 0), 255))
	case Float16:
		binary.NativeEndian.PutUint16(dst, float16Bits(value))
	default:
		binary.NativeEndian.PutUint32(dst, math.Float32bits(value))
	}
}

// A Format says how a result lies in memory.
type Format struct {
	Type Type
	// ChannelsLast is H x W x 3, in place of 3 x H x W.
	ChannelsLast bool
	// Mean and Std make a floating-point value (x/255 − Mean)/Std. A Std of zero means 1.
	Mean, Std [3]float32
}

// Bytes returns the length of one result.
func (f Format) Bytes(size image.Point) int { return 3 * size.X * size.Y * int(f.Type) }

// period is the least number of values that is whole pixels and whole vectors.
const period = 24

// A normaliser has the mean and deviation for each place in a run of values.
type normaliser struct{ mean, std [period]float32 }

// A writer stores rows in a format.
type writer struct {
	Format
	normalisers      [3]normaliser // for each channel; with channels last, the first serves all
	row, interleaved []byte
}

func (w *writer) use(f Format) {
	if w.Format == f {
		return
	}
	w.Format = f
	for c := range w.normalisers {
		for i := range period {
			channel := c
			if f.ChannelsLast {
				channel = i % 3
			}
			w.normalisers[c].mean[i], w.normalisers[c].std[i] = f.Mean[channel], cmp.Or(f.Std[channel], 1)
		}
	}
}

// write stores a row, whose channels follow one another, in the result dst from the given pixel on.
func (w *writer) write(dst []byte, pixel int, row []byte) {
	switch {
	case !w.ChannelsLast:
		for c, n := 0, len(row)/3; c < 3; c++ {
			w.store(dst[c*(len(dst)/3)+pixel*int(w.Type):], row[c*n:][:n], c)
		}
	case w.Type == Uint8:
		raster.Interleave(dst[3*pixel:][:len(row)], row)
	default:
		w.interleaved = reuse.Slice(w.interleaved, len(row))
		raster.Interleave(w.interleaved, row)
		w.store(dst[3*pixel*int(w.Type):], w.interleaved, 0)
	}
}

func (w *writer) writePicture(dst []byte, p *picture.Picture) {
	if !w.ChannelsLast {
		for c := range 3 {
			w.store(dst[c*(len(dst)/3):], p.Plane(c), c)
		}
		return
	}
	w.row = reuse.Slice(w.row, 3*p.Size.X)
	for y := range p.Size.Y {
		p.Channels(w.row, p.Size.X, y, 0, p.Size.X)
		w.write(dst, y*p.Size.X, w.row)
	}
}

func (w *writer) store(dst, samples []byte, channel int) {
	if w.Type == Uint8 {
		copy(dst, samples)
	} else {
		normalise(dst[:len(samples)*int(w.Type)], samples, &w.normalisers[channel], w.Type)
	}
}

// normalisePlain divides twice, as torchvision does, to get its very bits.
func normalisePlain(dst, samples []byte, n *normaliser, to Type) {
	for i, sample := range samples {
		value := (float32(sample)/255 - n.mean[i%period]) / n.std[i%period]
		if to == Float32 {
			binary.NativeEndian.PutUint32(dst[4*i:], math.Float32bits(value))
		} else {
			binary.NativeEndian.PutUint16(dst[2*i:], float16Bits(value))
		}
	}
}

// float16Bits rounds a number to the nearest float16, and a tie to the even one.
func float16Bits(value float32) uint16 {
	const fractionBits, leastExponent, infinity = 10, -14, 0x7c00
	magnitude := math.Abs(float64(value))
	exponent := max(int(math.Float32bits(value)>>23&0xff)-127, leastExponent)
	// A leading one, or a carry out of the fraction, adds to the exponent's field.
	bits := float64((exponent-leastExponent)<<fractionBits) + math.RoundToEven(math.Ldexp(magnitude, fractionBits-exponent))
	return uint16(math.Float32bits(value)>>16&0x8000) | uint16(min(bits, infinity))
}
