// Package codec compresses images by regularized quantized matrix
// factorization, and decodes them.
//
// [Encode], [Decode] and [DecodeConfig] work like their namesakes in the
// standard library, and importing the package lets [image.Decode] read the
// format. For many images, an [Encoder] picks the backend and a [Decoder]
// reuses memory.
package codec

import (
	"context"
	"errors"
	"image"
	"image/color"
	"io"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

func init() { image.RegisterFormat("rqmf", profile.Magic, Decode, DecodeConfig) }

// Encode writes img to w, solving on the CPU. Nil options are the defaults.
func Encode(w io.Writer, img image.Image, o *Options) error {
	if o == nil {
		o = &Options{}
	}
	encoder, err := NewEncoder(*o, nil, 0)
	if err != nil {
		return err
	}
	encoded, err := encoder.Encode(context.Background(), img)
	if err != nil {
		return err
	}
	_, err = w.Write(encoded.Data)
	return err
}

// Decode reads an image, as an [*image.Gray] or an opaque [*image.RGBA]. Those have no orientation, so it is upright.
func Decode(r io.Reader) (image.Image, error) {
	data, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	pixels, err := Decoder{RGBA: true}.Decode(nil, data)
	if err != nil {
		return nil, err
	}
	pixels = pixels.Upright()
	bounds := image.Rect(0, 0, pixels.Width, pixels.Height)
	if pixels.Grey {
		return &image.Gray{Pix: pixels.Pix, Stride: pixels.Width, Rect: bounds}, nil
	}
	return &image.RGBA{Pix: pixels.Pix, Stride: 4 * pixels.Width, Rect: bounds}, nil
}

// DecodeConfig returns an image's upright size and colour model from its first few bytes.
func DecodeConfig(r io.Reader) (image.Config, error) {
	head := make([]byte, profile.MaxHeaderSize)
	n, err := io.ReadFull(r, head)
	if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, io.EOF) {
		return image.Config{}, err
	}
	h, _, err := profile.ParseHeader(head[:n])
	if err != nil {
		return image.Config{}, err
	}
	size := raster.UprightSize(image.Pt(h.Width, h.Height), h.Orientation)
	config := image.Config{ColorModel: color.RGBAModel, Width: size.X, Height: size.Y}
	if h.Grey {
		config.ColorModel = color.GrayModel
	}
	return config, nil
}
