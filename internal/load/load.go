// Package load turns stored images into the values that a network takes. It draws
// each view's operations, decodes only what they need, and runs them while the image
// is in cache. A view that only crops, scales and mirrors goes row by row straight
// into its place in a batch.
package load

import (
	"errors"
	"fmt"
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/load/picture"
	"github.com/rqmf/rqmf/internal/load/steps"
	"github.com/rqmf/rqmf/internal/profile"
)

// A Recipe says what to make of each image.
type Recipe struct {
	Views []View
	// An image's draws depend only on these, its number and its size.
	Seed, Epoch uint64
	// Upright first turns the image as its orientation says.
	Upright bool
}

// A View is one result for each image.
type View struct {
	Steps  []steps.Step
	Format Format
}

// Validate reports a recipe that no Worker can follow.
func (r *Recipe) Validate() error {
	if len(r.Views) == 0 {
		return errors.New("a transform needs at least one view")
	}
	for _, v := range r.Views {
		if t := v.Format.Type; t != Uint8 && t != Float16 && t != Float32 {
			return fmt.Errorf("no value has %d bytes", t)
		}
		if err := steps.Validate(v.Steps); err != nil {
			return err
		}
	}
	return nil
}

// A Worker loads one image at a time, in memory that it keeps. The zero value is ready.
// After Start, its other methods serve any of that image's views.
type Worker struct {
	recipe      *Recipe
	size        image.Point // of the image, as the first step finds it
	orientation int         // that it was turned by
	ops         [][]steps.Op
	source      resize.Source

	drawer  steps.Drawer
	cropper profile.Cropper
	whole   picture.Canvas
	canvas  picture.Canvas
	scaler  resize.Scaler
	writer  writer
	noise   noise
	masks   maskMover
	row     []byte
}

// Start draws the views of a stored image, and decodes what they show. The recipe must be valid.
func (w *Worker) Start(data []byte, number uint64, r *Recipe) error {
	h, _, err := profile.ParseHeader(data)
	if err != nil {
		return err
	}
	stored := image.Pt(h.Width, h.Height)
	if err := w.StartOutline(stored, h.Orientation, number, r); err != nil {
		return err
	}
	needs, convertsOnce := image.Rectangle{Max: stored}, len(r.Views) > 1 || w.orientation > 1
	if !convertsOnce {
		window, _ := leadingWindow(w.size, w.ops[0])
		needs = w.scaler.Start(window)
	}
	img, err := w.cropper.Decode(data, needs)
	if w.source = img; err == nil && convertsOnce {
		w.source = w.convert(img)
	}
	return err
}

// StartDecoded is Start for an image that is decoded already. It leaves the image as it lies.
func (w *Worker) StartDecoded(img *raster.Image, number uint64, r *Recipe) error {
	w.source = img
	return w.StartOutline(img.Size(), 0, number, r)
}

// StartOutline is Start with no pixels. It serves only Size, Crop, masks and boxes.
func (w *Worker) StartOutline(stored image.Point, orientation int, number uint64, r *Recipe) (err error) {
	if !r.Upright {
		orientation = 0
	}
	w.recipe, w.size, w.orientation = r, raster.UprightSize(stored, orientation), orientation
	w.ops = reuse.Slice(w.ops, len(r.Views))
	for i := 0; i < len(r.Views) && err == nil; i++ {
		key := steps.Key{Seed: r.Seed, Epoch: r.Epoch, Number: number, View: i}
		w.ops[i], err = w.drawer.Draw(w.ops[i][:0], r.Views[i].Steps, w.size, key)
	}
	return err
}

// convert returns all of an image as upright RGB.
func (w *Worker) convert(img *raster.Image) *picture.Picture {
	p := w.whole.Start(img.Size())
	for y := range img.Height {
		img.Channels(p.Pix[y*img.Width:], p.Pitch, y, 0, img.Width)
	}
	if w.orientation < 2 {
		return p
	}
	upright, p := w.whole.Turn(w.size)
	for c := range 3 {
		raster.Upright(upright.Plane(c), p.Plane(c), img.Width, img.Height, 1, w.orientation)
	}
	return upright
}

// Size returns that of a view.
func (w *Worker) Size(view int) image.Point {
	if ops := w.ops[view]; len(ops) > 0 {
		return ops[len(ops)-1].To
	}
	return w.size
}

// Write fills dst with a view.
func (w *Worker) Write(dst []byte, view int) error {
	f, size := w.recipe.Views[view].Format, w.Size(view)
	if len(dst) != f.Bytes(size) {
		return fmt.Errorf("%w: its size is not the one in the index", profile.ErrDamaged)
	}
	w.writer.use(f)
	ops, erasures := steps.Erasures(w.ops[view])
	if window, rest := leadingWindow(w.size, ops); len(rest) == 0 {
		w.stream(dst, window)
	} else {
		w.scale(w.canvas.Start(window.Keep.Size()), w.source, window)
		w.apply(rest)
		w.writer.writePicture(dst, w.canvas.Picture())
	}
	for i := range erasures {
		w.noise.erase(dst, f, &erasures[i])
	}
	return nil
}

func (w *Worker) stream(dst []byte, window resize.Window) {
	size := window.Keep.Size()
	w.scaler.Start(window)
	w.row = reuse.Slice(w.row, 3*size.X)
	for y := range size.Y {
		if f := w.writer.Format; f.Type == Uint8 && !f.ChannelsLast {
			w.scaler.Next(dst[y*size.X:], size.X*size.Y, w.source)
		} else {
			w.scaler.Next(w.row, size.X, w.source)
			w.writer.write(dst, y*size.X, w.row)
		}
	}
}
