package imagefile

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	"slices"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// Transparency is what laying a picture on a ground has taken from it.
type Transparency struct {
	// Alpha is Grey, and of the picture's size.
	Alpha *raster.Image
	// Ground is nil if the picture shows the colours that were stored under transparent pixels.
	Ground *color.RGBA
}

// putAlpha draws the alpha of the pixels at hand.
func (c *canvas) putAlpha(x, y, step int) {
	if c.alpha == nil {
		if !slices.ContainsFunc(c.pixels, func(p color.NRGBA) bool { return p.A != 255 }) {
			return
		}
		c.alpha = raster.New(c.width, c.height, raster.Grey)
		fill(c.alpha, 255)
	}
	row := c.alpha.Planes[0].Row(y)[x:]
	for i, p := range c.pixels {
		row[i*step] = p.A
	}
}

func fill(img *raster.Image, value byte) {
	for pix, i := img.Planes[0].Pix, 0; i < len(pix); i++ {
		pix[i] = value
	}
}

func (c *canvas) layOnGround() {
	t := &Transparency{Alpha: c.alpha}
	if c.found.Alpha, c.found.Transparency = true, t; c.NoBackground {
		return
	}
	// Some programs leave alpha at zero, and then the colours are all that the file is for.
	c.found.Bands = c.found.Bands || isClear(c.alpha)
	if t.Ground = c.Background; t.Ground == nil {
		t.Ground = new(raster.Ground(c.image, c.alpha))
	}
	c.image = replace(c.image, raster.LayOn(*t.Ground, c.image, c.alpha))
}

func isClear(alpha *raster.Image) bool {
	for y := range alpha.Height {
		if slices.Max(alpha.Planes[0].Row(y)[:alpha.Width]) != 0 {
			return false
		}
	}
	return true
}

// groundChunk starts the chunk of an alpha's PNG that has the ground, as RRGGBB.
const groundChunk = "tEXtground\x00"

// Marshal returns the alpha as a grey PNG that names the ground. It is shrunk to size, if the picture was.
func (t *Transparency) Marshal(size image.Point) ([]byte, error) {
	alpha := t.Alpha
	if alpha.Size() != size {
		alpha = raster.New(size.X, size.Y, raster.Grey)
		defer alpha.Release()
		resize.Bilinear.Crop(alpha.Planes[0], t.Alpha.Planes[0], 1, size, image.Point{})
	}
	var chunks []byte
	if g := t.Ground; g != nil {
		chunks = appendChunk(nil, groundChunk[:4], fmt.Appendf([]byte(groundChunk[4:]), "%02x%02x%02x", g.R, g.G, g.B))
	}
	var file bytes.Buffer
	err := Picture{Pix: alpha.Pack(nil), Width: size.X, Height: size.Y}.writePNG(&file, toKeep, chunks)
	return file.Bytes(), err
}

// ParseTransparency is the inverse of [Transparency.Marshal], for a picture of the given size.
func ParseTransparency(file []byte, size image.Point) (*Transparency, error) {
	alpha, _, err := Decode(file, Options{Want: raster.RGB, MaxPixels: 4 * int64(size.X) * int64(size.Y)})
	if err == nil && (alpha.Layout != raster.Grey || alpha.Size() != size) {
		err = errors.New("it does not fit the picture")
	}
	if err != nil {
		return nil, fmt.Errorf("its alpha is damaged: %w", err)
	}
	t := &Transparency{Alpha: alpha}
	if text, named := bytes.CutPrefix(file[min(pngHeaderEnd+8, len(file)):], []byte(groundChunk)); named {
		t.Ground = &color.RGBA{A: 255}
		_, err = fmt.Fscanf(bytes.NewReader(text), "%02x%02x%02x", &t.Ground.R, &t.Ground.G, &t.Ground.B)
	}
	return t, err
}
