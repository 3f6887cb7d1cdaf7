// Package picture changes 8-bit RGB pictures as Pillow and torchvision do.
//
// Tables, mixes of channels and nearest neighbours give their very values. Blurs
// and smooth warps work in integers, and come within a level of their floats.
// The values are the same on every processor.
package picture

import (
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// chunk is a whole number of every kernel's steps. A kernel may run on to the end of one.
const chunk = 32

func wholeChunks(n int) int { return (n + chunk - 1) &^ (chunk - 1) }

// A Picture is three planes, for red, green and blue, whose rows have no gaps.
type Picture struct {
	Pix  []byte
	Size image.Point
	// Pitch is the distance between the planes, which leaves a chunk to spare.
	Pitch int
}

// Reset gives the picture a size, and undefined values.
func (p *Picture) Reset(size image.Point) {
	p.Size, p.Pitch = size, wholeChunks(size.X*size.Y)+chunk
	p.Pix = reuse.Slice(p.Pix, 3*p.Pitch)
}

func (p *Picture) area() int { return p.Size.X * p.Size.Y }

// Plane returns a channel's values.
func (p *Picture) Plane(c int) []byte { return p.Pix[c*p.Pitch:][:p.area()] }

// Channels copies a part of a row to the same columns of dst, whose channels are pitch apart.
func (p *Picture) Channels(dst []byte, pitch, y, from, to int) {
	for c := range 3 {
		copy(dst[c*pitch+from:], p.Pix[c*p.Pitch+y*p.Size.X:][from:to])
	}
}

// A Canvas holds a picture while it is changed, in memory that it keeps. The zero value is ready.
type Canvas struct {
	now, before Picture
	// Tables wait until the values are needed, so that neighbours become one.
	tables  [3]table
	waiting bool

	picks   Picks
	padded  []byte
	wide    [2][]int16
	exact   []float64
	weights [2][]int16
}

// Start begins a picture, which the caller fills. The last one stays valid until the next change.
func (c *Canvas) Start(size image.Point) *Picture {
	c.now, c.before, c.waiting = c.before, c.now, false
	c.now.Reset(size)
	return &c.now
}

// Picture returns the picture with all changes made.
func (c *Canvas) Picture() *Picture {
	if c.waiting {
		for i := range c.tables {
			lookUpAll(c.now.Pix[i*c.now.Pitch:][:wholeChunks(c.now.area())], &c.tables[i])
		}
		c.waiting = false
	}
	return &c.now
}

// Turn begins a new picture that is made from the present one.
func (c *Canvas) Turn(size image.Point) (dst, src *Picture) {
	c.Picture()
	return c.Start(size), &c.before
}

// A Filter finds the value between pixels. The first four have Pillow's numbers.
type Filter int

// The filters. Lanczos and ShortBicubic only resize.
const (
	Nearest Filter = iota
	Lanczos
	Bilinear
	Bicubic
	ShortBicubic // PyTorch's, for tensors of bytes
)
