package picture

// The weights of red, green and blue in a grey, with 16 fraction bits.
const redWeight, greenWeight, blueWeight = 19595, 38470, 7471

func grey(r, g, b byte) byte {
	return byte((redWeight*int(r) + greenWeight*int(g) + blueWeight*int(b) + 1<<15) >> 16)
}

// tamed keeps a blend within 32 bits, as the kernels need. Any greater factor gives the same values.
func tamed(factor float32) float32 { return min(max(factor, -256), 256) }

// blended scales a value's distance from a base. Here and below, a converted product cannot be fused into a sum.
func blended(base, v byte, factor float32) byte {
	return byte(min(max(float32(base)+float32(factor*(float32(v)-float32(base))), 0), 255))
}

// Saturate scales each pixel's distance from its grey.
func (c *Canvas) Saturate(factor float32) {
	p := c.Picture()
	saturate(p.Pix, p.Pitch, wholeChunks(p.area()), tamed(factor))
}

// TurnHue turns the hues by a share of the circle, in Pillow's 255 steps.
func (c *Canvas) TurnHue(share float64) {
	p := c.Picture()
	turnHue(p.Pix, p.Pitch, wholeChunks(p.area()), int32(share*255))
}

// TurnHueSmoothly does so without steps.
func (c *Canvas) TurnHueSmoothly(share float64) {
	p := c.Picture()
	turnHueSmoothly(p.Pix, p.Pitch, wholeChunks(p.area()), float32(6*share))
}

func sumGreysPlain(pix []byte, pitch, n int) (sum int) {
	for i := range n {
		sum += int(grey(pix[i], pix[pitch+i], pix[2*pitch+i]))
	}
	return sum
}

func saturatePlain(pix []byte, pitch, n int, factor float32) {
	for i := range n {
		base := grey(pix[i], pix[pitch+i], pix[2*pitch+i])
		for at := i; at < 3*pitch; at += pitch {
			pix[at] = blended(base, pix[at], factor)
		}
	}
}

// sixths returns a colour's hue, from -1 to 5 with red at 0, its greatest value, and how far the least lies below.
func sixths(red, green, blue byte) (hue, most, chroma float32) {
	r, g, b := float32(red), float32(green), float32(blue)
	most = max(r, g, b)
	chroma = most - min(r, g, b)
	// The hue runs from the greatest channel's towards that of the next one, or of the last.
	base, next, last := float32(4), r, g
	if r == most {
		base, next, last = 0, g, b
	} else if g == most {
		base, next, last = 2, b, r
	}
	part := (most - max(next, last)) / max(chroma, 1)
	if next >= last {
		return base + 1 - part, most, chroma
	}
	return base - 1 + part, most, chroma
}

// drop says how far a channel lies from the greatest value to the least, from 0 to 1. The hue is from 0 to 6.
func drop(hue float32, channel int) float32 {
	away := hue - float32(2*channel)
	away = max(away, -away)
	return min(max(min(away, 6-away)-1, 0), 1)
}

// steps returns the whole part of 255x as if the product were exact. One step of hue is up to 6 levels.
func steps(x float32) int32 {
	n := int32(float32(x * 255))
	if float32(x*256)-float32(n) < x {
		n--
	}
	return n
}

func hueSteps(hue float32) int32 {
	if hue /= 6; hue < 0 {
		hue++
	}
	return steps(hue)
}

func turnHuePlain(pix []byte, pitch, n int, by int32) {
	for i := range n {
		hue, most, chroma := sixths(pix[i], pix[pitch+i], pix[2*pitch+i])
		hue = float32(float32((hueSteps(hue)+by)&255) * (6.0 / 255))
		chroma = float32(float32(steps(chroma/max(most, 1))) * float32(most*(1.0/255)))
		for c := range 3 {
			pix[c*pitch+i] = byte(most + 0.5 - float32(chroma*drop(hue, c)))
		}
	}
}

func turnHueSmoothlyPlain(pix []byte, pitch, n int, by float32) {
	for i := range n {
		hue, most, chroma := sixths(pix[i], pix[pitch+i], pix[2*pitch+i])
		if hue += by; hue < 0 {
			hue += 6
		}
		if hue >= 6 {
			hue -= 6
		}
		for c := range 3 {
			pix[c*pitch+i] = byte(float32((most - float32(chroma*drop(hue, c))) * toLevels))
		}
	}
}

// toLevels is torchvision's way from floats to 8 bits, which gives each level an equal share.
const toLevels = 255.999 / 255
