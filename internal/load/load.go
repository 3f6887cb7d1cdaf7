// Package load turns stored images into the samples that a network takes. It
// decodes only what a crop needs, and converts, scales, flips and normalises
// each row straight into its place in a batch. The results are bit for bit
// those of torchvision on the whole image as Pillow holds it.
package load

import (
	"fmt"
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile"
)

// A Crop is the part of a stored image that a result shows.
type Crop struct {
	Box     image.Rectangle
	Flipped bool
}

// A Worker loads one image at a time, in memory that it keeps. The zero value is ready.
type Worker struct {
	dice    dice
	cropper profile.Cropper
	scaler  resize.Scaler
	writer  writer
	row     []byte
}

// Load fills dst from a stored image. A random crop depends only on its seed,
// its epoch, the image's size and number.
func (w *Worker) Load(dst, data []byte, number uint64, t Transform, f Format) (Crop, error) {
	h, _, err := profile.ParseHeader(data)
	if err != nil {
		return Crop{}, err
	}
	stored := image.Pt(h.Width, h.Height)
	size := t.SizeFor(stored)
	if len(dst) != f.Bytes(size) {
		return Crop{}, fmt.Errorf("%w: its size is not the one in the index", profile.ErrDamaged)
	}
	window, at := w.place(t, number, stored)
	img, err := w.cropper.Decode(data, w.scaler.Start(window))
	if err != nil {
		return Crop{}, err
	}
	w.draw(dst, img, f, size, image.Rectangle{Max: window.Keep.Size()}.Add(at))
	return Crop{shown(window), window.Flip}, nil
}

// place returns the window to show, and where it lies in the result.
func (w *Worker) place(t Transform, number uint64, stored image.Point) (_ resize.Window, at image.Point) {
	if t.Random != nil {
		return t.Random.window(&w.dice, number, stored, t.Size), image.Point{}
	}
	return t.centre(stored)
}

// draw fills an area of a result from the scaler, and the rest with black.
func (w *Worker) draw(dst []byte, img *raster.Image, f Format, size image.Point, area image.Rectangle) {
	w.writer.use(f)
	if area.Size() != size {
		w.row = reuse.Zeroed(w.row, 3*size.X)
		for y := range size.Y {
			w.writer.write(dst, y*size.X, w.row)
		}
	}
	w.row = reuse.Slice(w.row, 3*area.Dx())
	for y := area.Min.Y; y < area.Max.Y; y++ {
		if pixel := y*size.X + area.Min.X; f.Type == Uint8 && !f.ChannelsLast {
			w.scaler.Next(dst[pixel:], size.X*size.Y, img)
		} else {
			w.scaler.Next(w.row, area.Dx(), img)
			w.writer.write(dst, pixel, w.row)
		}
	}
}

// shown returns what a window keeps, to the nearest stored pixel.
func shown(w resize.Window) image.Rectangle {
	stored := func(p image.Point) image.Point {
		return image.Pt((p.X*w.Box.Dx()+w.Size.X/2)/w.Size.X, (p.Y*w.Box.Dy()+w.Size.Y/2)/w.Size.Y).Add(w.Box.Min)
	}
	return image.Rectangle{Min: stored(w.Keep.Min), Max: stored(w.Keep.Max)}
}
