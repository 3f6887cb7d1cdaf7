package preview

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/units"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/metrics"
)

// A larger image is shown in part, pixel for pixel: shrinking it would hide what compression does.
var largestView = image.Pt(448, 336)

// An Image is an example, ready for the page. Its pictures are PNGs, which add no loss of their own.
type Image struct {
	Name, Label   string
	Worst         bool
	Width, Height int
	Shape         string
	Original      template.URL
	Versions      []Version
	psnr          float64
}

// A Version is an image at one setting.
type Version struct {
	Picture template.URL
	Detail  string
}

// NewImage renders an example. Its versions are in the order of the example's.
func NewImage(e batch.Example) (Image, error) {
	original := e.Original.Upright()
	decoder := codec.Decoder{MaxPixels: int64(original.Width) * int64(original.Height)}
	img := Image{Name: text(e.Name), Label: text(e.Class), Worst: e.Worst, Shape: fmt.Sprintf("%d × %d", original.Width, original.Height)}
	var view image.Rectangle
	var decoded codec.Pixels
	for i, data := range e.Compressed {
		var err error
		if decoded, err = decoder.Decode(decoded.Pix, data); err != nil {
			return Image{}, err
		}
		decoded = decoded.Upright()
		psnr := metrics.PSNR(original.Pix, decoded.Pix, len(decoded.Pix), 1, 1)
		if i == 0 {
			view, img.psnr = worstView(original, decoded), psnr
		}
		picture, err := pictureOf(decoded, view)
		if err != nil {
			return Image{}, err
		}
		img.Versions = append(img.Versions, Version{picture, fmt.Sprintf("%s, %.1f dB", units.Bytes(int64(len(data))), psnr)})
	}
	if img.Width, img.Height = view.Dx(), view.Dy(); img.Width*img.Height < original.Width*original.Height {
		img.Shape = "the part that changes most, of " + img.Shape
	}
	var err error
	img.Original, err = pictureOf(original, view)
	return img, err
}

func rowOf(p codec.Pixels, view image.Rectangle, y int) []byte {
	channels := len(p.Pix) / (p.Width * p.Height)
	return p.Pix[(y*p.Width+view.Min.X)*channels:][:view.Dx()*channels]
}

// worstView returns the part with the most error, of a few that together cover the image.
func worstView(original, decoded codec.Pixels) (worst image.Rectangle) {
	size, most := image.Pt(min(original.Width, largestView.X), min(original.Height, largestView.Y)), int64(-1)
	for top := 0; top < original.Height; top += size.Y {
		for left := 0; left < original.Width; left += size.X {
			view := image.Rectangle{Max: size}.Add(image.Pt(min(left, original.Width-size.X), min(top, original.Height-size.Y)))
			var sum int64
			for y := view.Min.Y; y < view.Max.Y; y++ {
				sum += metrics.SquaredError(rowOf(original, view, y), rowOf(decoded, view, y))
			}
			if sum > most {
				worst, most = view, sum
			}
		}
	}
	return worst
}

func pictureOf(p codec.Pixels, view image.Rectangle) (template.URL, error) {
	var pix []byte
	for y := view.Min.Y; y < view.Max.Y; y++ {
		pix = append(pix, rowOf(p, view, y)...)
	}
	var file bytes.Buffer
	err := imagefile.Picture{Pix: pix, Width: view.Dx(), Height: view.Dy()}.Write(&file, "png")
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes())), err
}
