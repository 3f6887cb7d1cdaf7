package picture

import "slices"

// A table gives each value a new one.
type table = [256]byte

// change adds a table for a channel to those that wait.
func (c *Canvas) change(channel int, t *[256]byte) {
	if !c.waiting {
		for v := range t {
			c.tables[0][v] = byte(v)
		}
		c.tables[1], c.tables[2], c.waiting = c.tables[0], c.tables[0], true
	}
	for v, old := range c.tables[channel] {
		c.tables[channel][v] = t[old]
	}
}

func tableOf(f func(v int) int) (t table) {
	for v := range t {
		t[v] = byte(min(max(f(v), 0), 255))
	}
	return t
}

func (c *Canvas) changeAll(f func(v int) int) {
	t := tableOf(f)
	for channel := range c.tables {
		c.change(channel, &t)
	}
}

// Invert makes the negative.
func (c *Canvas) Invert() { c.Solarise(0) }

// Solarise inverts the values from a threshold on.
func (c *Canvas) Solarise(threshold float64) {
	c.changeAll(func(v int) int {
		if float64(v) < threshold {
			return v
		}
		return 255 - v
	})
}

// Lift adds to the values of the darker half.
func (c *Canvas) Lift(by int) {
	c.changeAll(func(v int) int {
		if v < 128 {
			return v + by
		}
		return v
	})
}

// Posterise keeps each value's highest bits.
func (c *Canvas) Posterise(bits int) {
	lost := 8 - min(max(bits, 0), 8)
	c.changeAll(func(v int) int { return v >> lost << lost })
}

// Brighten scales the distance from black.
func (c *Canvas) Brighten(factor float32) {
	c.changeAll(func(v int) int { return int(blended(0, byte(v), factor)) })
}

// Contrast scales the distance from the mean grey.
func (c *Canvas) Contrast(factor float32) {
	p := c.Picture()
	mean := byte((2*sumGreys(p.Pix, p.Pitch, p.area()) + p.area()) / (2 * p.area()))
	c.changeAll(func(v int) int { return int(blended(mean, byte(v), factor)) })
}

// AutoContrast stretches each channel from black to white.
func (c *Canvas) AutoContrast() {
	p := c.Picture()
	for channel := range c.tables {
		if least, most := extremes(p.Plane(channel)); least < most {
			scale := 255 / float64(most-least)
			t := tableOf(func(v int) int { return int(float64(float64(v)*scale) - float64(float64(least)*scale)) })
			c.change(channel, &t)
		}
	}
}

// Equalise flattens each channel's histogram.
func (c *Canvas) Equalise() {
	p := c.Picture()
	for channel := range c.tables {
		counts, brightest := histogram(p.Plane(channel)), 255
		for counts[brightest] == 0 {
			brightest--
		}
		if step := (p.area() - counts[brightest]) / 255; step > 0 {
			below := step / 2
			t := tableOf(func(v int) int {
				below += counts[v]
				return (below - counts[v]) / step
			})
			c.change(channel, &t)
		}
	}
}

// histogram counts in four parts, so that in a run of one value no count waits for the last.
func histogram(values []byte) (counts [256]int) {
	var parts [4][256]uint32
	for ; len(values) >= 4; values = values[4:] {
		parts[0][values[0]]++
		parts[1][values[1]]++
		parts[2][values[2]]++
		parts[3][values[3]]++
	}
	for _, v := range values {
		parts[0][v]++
	}
	for v := range counts {
		counts[v] = int(parts[0][v] + parts[1][v] + parts[2][v] + parts[3][v])
	}
	return counts
}

func lookUpAllPlain(values []byte, t *[256]byte) {
	for i, v := range values {
		values[i] = t[v]
	}
}

func extremesPlain(values []byte) (least, most byte) { return slices.Min(values), slices.Max(values) }
