// Package synth draws images with the traits of photos: smooth skies, textured
// ground, shaded things with hard edges, and a little sensor noise. Tests,
// benchmarks and the demo use them where there are no real photos.
package synth

import (
	"image"
	"math/bits"
	"math/rand/v2"
)

// Kinds names the kinds of scene. [Photo] draws Kinds[seed%len(Kinds)].
var Kinds = [...]string{"hills", "stones", "town"}

// A colour holds red, green and blue from 0 to 255.
type colour [3]int

func (c colour) toward(other colour, t int) colour {
	return colour{mix(c[0], other[0], t), mix(c[1], other[1], t), mix(c[2], other[2], t)}
}

// lit returns c brighter by the share gain, or darker if that is negative.
func (c colour) lit(gain int) colour { return c.toward(colour{}, -gain) }

// A canvas is painted from back to front.
type canvas struct {
	*image.RGBA
	random        *rand.Rand
	width, height int
	scale         int // log2 of the size of the largest features
}

// Photo draws a scene. The same arguments give the same pixels everywhere.
func Photo(seed uint64, width, height int) *image.RGBA {
	c := &canvas{
		RGBA:   image.NewRGBA(image.Rect(0, 0, width, height)),
		random: rand.New(rand.NewPCG(seed, 0)),
		width:  width, height: height,
		scale: max(bits.Len(uint(max(width, height)))-2, 3),
	}
	haze := c.sky()
	c.hills(haze)
	switch Kinds[seed%uint64(len(Kinds))] {
	case "stones":
		c.stones()
	case "town":
		c.town()
	}
	grain := c.field()
	c.paint(c.Rect, func(x, y int) (colour, int) {
		n := grain.lattice(x, y) * 3 >> fraction
		old := c.colourAt(x, y)
		return colour{old[0] + n, old[1] + n, old[2] + n}, one
	})
	return c.RGBA
}

func (c *canvas) between(low, high int) int { return low + int(c.random.Uint64()>>33)%(high-low+1) }
func (c *canvas) field() field              { return field(c.random.Uint64()) }

// near returns a random colour within spread of base.
func (c *canvas) near(base colour, spread int) colour {
	for i := range base {
		base[i] += c.between(-spread, spread)
	}
	return base
}

func (c *canvas) colourAt(x, y int) colour {
	p := c.Pix[c.PixOffset(x, y):]
	return colour{int(p[0]), int(p[1]), int(p[2])}
}

// paint lays shade's colour over each pixel of area, as far as it covers it.
func (c *canvas) paint(area image.Rectangle, shade func(x, y int) (paint colour, cover int)) {
	area = area.Intersect(c.Rect)
	for y := area.Min.Y; y < area.Max.Y; y++ {
		for x := area.Min.X; x < area.Max.X; x++ {
			paint, cover := shade(x, y)
			if cover <= 0 {
				continue
			}
			p := c.Pix[c.PixOffset(x, y):]
			for i, v := range c.colourAt(x, y).toward(paint, unit(cover)) {
				p[i] = uint8(min(max(v, 0), 255))
			}
			p[3] = 255
		}
	}
}
