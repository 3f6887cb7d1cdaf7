package raster

import "image/color"

// A picture with transparent parts is stored as it looks on a ground of one colour. Here
// the picture is Grey or RGB, and its alpha is a Grey image of the same size.

// Ground returns white, or black if the picture would vanish on white: if its outline is
// mostly near white, as is much of its inside, and less of it would show than is clear.
func Ground(picture, alpha *Image) color.RGBA {
	const nearWhite = 216
	var visible, pale, outline, paleOutline int
	size, a := picture.pixelSize(), alpha.Planes[0]
	for y := range a.Height {
		colours, row, above, below := picture.Planes[0].Row(y), a.Row(y)[:a.Width], a.Row(max(y-1, 0)), a.Row(min(y+1, a.Height-1))
		for x, weight := range row {
			// A pixel is part of the outline by as much as it stands above its neighbours.
			edge := int(weight - min(weight, row[max(x-1, 0)], row[min(x+1, len(row)-1)], above[x], below[x]))
			visible, outline = visible+int(weight), outline+edge
			if p := colours[x*size:]; min(p[0], p[size/2], p[size-1]) >= nearWhite {
				pale, paleOutline = pale+int(weight), paleOutline+edge
			}
		}
	}
	clear := 255*a.Width*a.Height - visible
	if 2*paleOutline >= outline && 4*pale > visible && clear > visible-pale {
		return color.RGBA{A: 255}
	}
	return color.RGBA{R: 255, G: 255, B: 255, A: 255}
}

// LayOn returns the picture on a ground. That is the picture itself, changed, unless it is grey and the ground is not.
func LayOn(ground color.RGBA, picture, alpha *Image) *Image {
	out, from := picture, picture.pixelSize()
	if picture.Layout == Grey && (ground.R != ground.G || ground.G != ground.B) {
		out = New(picture.Width, picture.Height, RGB)
	}
	under := []byte{ground.R, ground.G, ground.B}[:out.pixelSize()]
	for y := range out.Height {
		src, dst := picture.Planes[0].Row(y), out.Planes[0].Row(y)
		for x, a := range alpha.Planes[0].Row(y)[:out.Width] {
			if a == 255 && out == picture {
				continue
			}
			for c, g := range under {
				dst[x*len(under)+c] = byte((uint(src[x*from+min(c, from-1)])*uint(a) + uint(g)*uint(255-a) + 127) / 255)
			}
		}
	}
	return out
}

// Lift undoes [LayOn] for packed pixels, and follows each with its alpha. A nil ground leaves the colours as they are.
func Lift(ground *color.RGBA, pix, alpha []byte) []byte {
	size := len(pix) / len(alpha)
	out := make([]byte, 0, len(pix)+len(alpha))
	for i, a := range alpha {
		for c, v := range pix[i*size:][:size] {
			if ground != nil && a != 255 {
				g := int([3]byte{ground.R, ground.G, ground.B}[c])
				if own := 255*int(v) - g*int(255-a); a == 0 {
					v = byte(g)
				} else {
					v = byte(min(max((own+int(a)/2)/int(a), 0), 255))
				}
			}
			out = append(out, v)
		}
		out = append(out, a)
	}
	return out
}

// onOwnGround lays a picture on its [Ground], and releases its alpha.
func onOwnGround(picture, alpha *Image) *Image {
	defer alpha.Release()
	return LayOn(Ground(picture, alpha), picture, alpha)
}
