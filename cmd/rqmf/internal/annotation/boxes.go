package annotation

import (
	"encoding/binary"
	"errors"
	"image"
	"math"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load"
)

// Boxes are those of one image.
type Boxes struct {
	// Size is that of the picture that they were drawn on. Zero means the upright one, whatever its size.
	Size    image.Point
	Objects []Object
}

// An Object is a box, in fractions of the picture's sides, and its class.
type Object struct {
	Box   load.Box
	Label int64
	name  string // of the class, until the names are numbered
}

func inFractions(b load.Box, size image.Point) load.Box {
	width, height := float64(size.X), float64(size.Y)
	return load.Box{b[0] / width, b[1] / height, b[2] / width, b[3] / height}
}

// In returns the objects in the pixels of an image.
func (b Boxes) In(f Frame) []Object {
	size := raster.UprightSize(f.Stored, f.turn(false))
	turn := f.turn(b.Size == image.Point{} || f.showsUpright(b.Size))
	objects := make([]Object, len(b.Objects))
	for i, o := range b.Objects {
		left, top, right, bottom := o.Box[0], o.Box[1], o.Box[2], o.Box[3]
		if turn == 2 || turn == 3 || turn >= 7 {
			left, right = 1-right, 1-left
		}
		if turn == 3 || turn == 4 || turn == 6 || turn == 7 {
			top, bottom = 1-bottom, 1-top
		}
		if turn >= 5 {
			left, top, right, bottom = top, left, bottom, right
		}
		width, height := float64(size.X), float64(size.Y)
		objects[i] = Object{Box: load.Box{left * width, top * height, right * width, bottom * height}, Label: o.Label}
	}
	return objects
}

const sizeBytes, objectBytes = 2 * 8, 5 * 8

// Append appends the boxes in a form that [ParseBoxes] reads. None take no bytes.
func (b Boxes) Append(dst []byte) []byte {
	if len(b.Objects) == 0 {
		return dst
	}
	order := binary.LittleEndian
	dst = order.AppendUint64(order.AppendUint64(dst, uint64(b.Size.X)), uint64(b.Size.Y))
	for _, o := range b.Objects {
		for _, edge := range o.Box {
			dst = order.AppendUint64(dst, math.Float64bits(edge))
		}
		dst = order.AppendUint64(dst, uint64(o.Label))
	}
	return dst
}

// ParseBoxes is the inverse of [Boxes.Append].
func ParseBoxes(data []byte) (b Boxes, err error) {
	if len(data) == 0 {
		return b, nil
	} else if len(data)%objectBytes != sizeBytes {
		return b, errors.New("the request's boxes are cut")
	}
	next := func() (n uint64) {
		n, data = binary.LittleEndian.Uint64(data), data[8:]
		return n
	}
	b.Size = image.Pt(int(next()), int(next()))
	b.Objects = make([]Object, len(data)/objectBytes)
	for i := range b.Objects {
		for k := range b.Objects[i].Box {
			b.Objects[i].Box[k] = math.Float64frombits(next())
		}
		b.Objects[i].Label = int64(next())
	}
	return b, nil
}
