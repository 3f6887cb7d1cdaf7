package synth

import "image"

// sky paints a gradient with clouds, and returns its colour at the horizon.
func (c *canvas) sky() colour {
	zenith, haze := c.near(colour{70, 120, 195}, 25), c.near(colour{215, 210, 210}, 20)
	clouds, cloudiness := c.field(), c.between(-one/5, one/5)
	c.paint(image.Rect(0, 0, c.width, c.height*3/4+1), func(x, y int) (colour, int) {
		clear := zenith.toward(haze, unit(y*2*one/c.height))
		density := clouds.fractal(x, 3*y, c.scale, max(c.scale-5, 1), one*9/16) + cloudiness
		return clear.toward(colour{245, 243, 240}, ease(unit(2*density))), one
	})
	return haze
}

// hills paints ridges that come out of the haze and gain detail as they near.
func (c *canvas) hills(haze colour) {
	const ridges = 4
	ground, patches := c.near(colour{85, 105, 55}, 20), c.near(colour{150, 125, 85}, 20)
	top := c.between(c.height/4, c.height/2)
	var skyline [ridges + 1][]int // in fixed point; the last is the image's lower edge
	for r := range skyline {
		outline := c.field()
		for x := range c.width {
			level := (top+(c.height-top)*r/(ridges+1))*one + outline.fractal(x, 0, c.scale, 1, one/2)*c.height/5
			if r == ridges {
				level = c.height * one
			}
			skyline[r] = append(skyline[r], level)
		}
	}
	for r := range ridges {
		texture, soil, nearness := c.field(), c.field(), (r+1)*one/ridges
		c.paint(c.Rect, func(x, y int) (colour, int) {
			cover := (y+1)*one - skyline[r][x]
			if cover <= 0 || y*one >= skyline[r+1][x] {
				return colour{}, 0
			}
			surface := ground.toward(patches, unit(2*soil.fractal(x, 2*y, c.scale-1, c.scale-3, one*3/4)+one/3))
			surface = surface.lit(texture.fractal(x, y, 5, 0, one*7/8) * nearness >> fraction * 2 / 3)
			return haze.toward(surface, one/4+nearness*3/4), cover
		})
	}
}

// stones scatters shaded, speckled ovals, many small and few large.
func (c *canvas) stones() {
	const count = 60
	for i := range count {
		rx := 2 + min(c.width, c.height)*2/(9+c.between(0, count))
		ry := rx*c.between(60, 100)/100 + 1
		cx, cy := c.between(0, c.width), c.height/2+c.height*i/(2*count)
		tint, speckle := c.near(colour{150, 135, 120}, 25).lit(c.between(-one/2, one/3)), c.field()
		c.paint(image.Rect(cx-2*rx, cy-2*ry, cx+2*rx, cy+2*ry), func(x, y int) (colour, int) {
			u, v := (x-cx)*one/rx, (y-cy)*one/ry
			inside := one - (u*u+v*v)>>fraction
			if inside < -one/3 {
				return colour{}, 0
			}
			light := inside/3 - (u+2*v)/5 + speckle.fractal(x, y, 3, 0, one*7/8)/4 - one/5
			return tint.lit(light), (inside + speckle.at(x, y, 4)/4) * ry / 2
		})
	}
}

// town paints weathered walls with rows of windows.
func (c *canvas) town() {
	const count = 12
	for i := range count {
		left, width := c.between(-c.width/10, c.width), c.between(c.width/12, c.width/4)+1
		foot := c.height*2/3 + c.height*i/(4*count)
		wall := image.Rect(left, foot-c.between(c.height/6, c.height/2), left+width, foot)
		plaster, glass := c.near(colour{180, 155, 135}, 25).lit(c.between(-one/3, one/4)), c.near(colour{45, 60, 80}, 12)
		pitch, stains := max(width/c.between(4, 8), 5), c.field()
		c.paint(wall, func(x, y int) (colour, int) {
			u, v := x-wall.Min.X, y-wall.Min.Y
			surface := plaster.lit(stains.fractal(2*x, y, 5, 0, one*3/4) / 4)
			if u%pitch > pitch/2 && v%(pitch*3/2) > pitch*2/3 {
				surface = glass.lit(stains.lattice(u/pitch, v/(pitch*3/2)) / 2)
			}
			if u > width*3/4 {
				surface = surface.lit(-one / 3) // the side in shadow
			}
			return surface, one
		})
	}
}
