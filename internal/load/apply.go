package load

import (
	"image"

	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/load/picture"
	"github.com/rqmf/rqmf/internal/load/steps"
)

var filters = map[picture.Filter]*resize.Filter{
	picture.Bilinear: &resize.Bilinear, picture.Bicubic: &resize.Bicubic, picture.Lanczos: &resize.Lanczos,
	picture.ShortBicubic: &resize.ShortBicubic,
}

// leadingWindow joins the first operations into one window, for as long as they crop, mirror, and resize once.
func leadingWindow(size image.Point, ops []steps.Op) (_ resize.Window, rest []steps.Op) {
	all := image.Rectangle{Max: size}
	w := resize.Window{Box: all, Size: size, Keep: all}
	for i := range ops {
		switch op := &ops[i]; {
		case op.Kind == steps.Mirror:
			w.Flip = !w.Flip
		case op.Kind == steps.Frame && op.Box.In(image.Rectangle{Max: op.From}):
			box := op.Box
			if w.Flip {
				box.Min.X, box.Max.X = op.From.X-box.Max.X, op.From.X-box.Min.X
			}
			w.Keep = box.Add(w.Keep.Min)
		case op.Kind == steps.Resize && w.Filter == nil && filters[op.Filter] != nil:
			w.Box, w.Size, w.Keep, w.Filter = w.Keep, op.To, image.Rectangle{Max: op.To}, filters[op.Filter]
		default:
			return w, ops[i:]
		}
	}
	return w, nil
}

func (w *Worker) scale(dst *picture.Picture, src resize.Source, window resize.Window) {
	w.scaler.Start(window)
	for y := range dst.Size.Y {
		w.scaler.Next(dst.Pix[y*dst.Size.X:], dst.Pitch, src)
	}
}

// apply changes the canvas.
func (w *Worker) apply(ops []steps.Op) {
	for len(ops) > 0 {
		if window, rest := leadingWindow(ops[0].From, ops); window.Flip || window.Filter != nil {
			dst, src := w.canvas.Turn(window.Keep.Size())
			w.scale(dst, src, window)
			ops = rest
		} else {
			change(&w.canvas, &ops[0])
			ops = ops[1:]
		}
	}
}

func change(c *picture.Canvas, op *steps.Op) {
	switch amount := op.Amount; op.Kind {
	case steps.Frame:
		c.Frame(op.Box, op.Step.Border.Border)
	case steps.Resize, steps.Mirror, steps.Warp:
		c.Warp(op.Matrix, op.To, op.Filter, op.Step.Border.Border)
	case steps.Brightness:
		c.Brighten(float32(amount))
	case steps.Contrast:
		c.Contrast(float32(amount))
	case steps.Saturation:
		c.Saturate(float32(amount))
	case steps.Sharpness:
		c.Sharpen(float32(amount))
	case steps.Hue:
		c.TurnHue(amount)
	case steps.SmoothHue:
		c.TurnHueSmoothly(amount)
	case steps.Posterise:
		c.Posterise(int(amount))
	case steps.Solarise:
		c.Solarise(amount)
	case steps.Lift:
		c.Lift(int(amount))
	case steps.Invert:
		c.Invert()
	case steps.Equalise:
		c.Equalise()
	case steps.AutoContrast:
		c.AutoContrast()
	case steps.Blur:
		c.Blur(op.Step.Size, amount)
	case steps.BoxBlur:
		c.BoxBlur(amount)
	}
}
