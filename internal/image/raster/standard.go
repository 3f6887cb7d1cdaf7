package raster

import (
	"image"
	"image/color"
	"image/draw"
)

// FromPixels copies packed pixels of one channel (Grey) or three (RGB).
// With one more, which is straight alpha, they are laid on their [Ground].
func FromPixels(pix []byte, width, height, channels int) *Image {
	layout := RGB
	if channels <= 2 {
		layout = Grey
	}
	m := New(width, height, layout)
	size := m.pixelSize()
	if channels == size {
		m.Planes[0].copyFrom(pix, width*channels, width*channels)
		return m
	}
	alpha := New(width, height, Grey)
	for y := range height {
		colours, alphas := m.Planes[0].Row(y), alpha.Planes[0].Row(y)
		for x := range width {
			copy(colours[x*size:][:size], pix)
			alphas[x], pix = pix[size], pix[channels:]
		}
	}
	return onOwnGround(m, alpha)
}

// Standard returns packed grey or RGB pixels as one of package image's own types,
// which its encoders read quickly.
func Standard(pix []byte, width, height int) image.Image {
	bounds := image.Rect(0, 0, width, height)
	if len(pix) == width*height {
		return &image.Gray{Pix: pix, Stride: width, Rect: bounds}
	}
	img := image.NewRGBA(bounds)
	addAlpha(img.Pix, pix, width*height)
	return img
}

// FromImage returns a copy of src in the nearest layout, laid on its
// [Ground] if it is not opaque. Values of 16 bits keep their high byte.
func FromImage(src image.Image) *Image {
	if src, ok := src.(*image.YCbCr); ok {
		if m := fromYCbCr(src); m != nil {
			return m
		}
	}
	layout, bounds := RGB, src.Bounds()
	if isGrey(src) {
		layout = Grey
	}
	m := New(bounds.Dx(), bounds.Dy(), layout)
	read := rowReader(src, layout)
	for y := range m.Height {
		read(m.Planes[0].Row(y), bounds.Min.Y+y)
	}
	if known, ok := src.(interface{ Opaque() bool }); ok && known.Opaque() {
		return m
	}
	alpha := New(m.Width, m.Height, Grey)
	draw.Draw(&image.Alpha{Pix: alpha.Planes[0].Pix, Stride: alpha.Planes[0].Stride, Rect: bounds}, bounds, src, bounds.Min, draw.Src)
	return onOwnGround(m, alpha)
}

func isGrey(src image.Image) bool {
	model := src.ColorModel()
	return model == color.GrayModel || model == color.Gray16Model
}

// fromYCbCr returns nil unless the planes can be taken as they are.
func fromYCbCr(src *image.YCbCr) *Image {
	layout, corner := YCbCr444, src.Rect.Min
	if src.SubsampleRatio == image.YCbCrSubsampleRatio420 && corner.X%2 == 0 && corner.Y%2 == 0 && corner.X >= 0 && corner.Y >= 0 {
		layout = YCbCr420
	} else if src.SubsampleRatio != image.YCbCrSubsampleRatio444 {
		return nil
	}
	m := New(src.Rect.Dx(), src.Rect.Dy(), layout)
	m.Planes[0].copyFrom(src.Y, src.YStride, m.Width)
	m.Planes[1].copyFrom(src.Cb, src.CStride, m.Planes[1].Width)
	m.Planes[2].copyFrom(src.Cr, src.CStride, m.Planes[2].Width)
	return m
}

// rowReader returns a function that writes row y of src in the layout, Grey or RGB.
func rowReader(src image.Image, layout Layout) func(dst []byte, y int) {
	left, width := src.Bounds().Min.X, src.Bounds().Dx()
	switch src := src.(type) {
	case *image.Gray:
		return func(dst []byte, y int) { copy(dst[:width], src.Pix[src.PixOffset(left, y):]) }
	case *image.NRGBA:
		return func(dst []byte, y int) { dropAlpha(dst, src.Pix[src.PixOffset(left, y):], width) }
	case *image.RGBA:
		if src.Opaque() {
			return func(dst []byte, y int) { dropAlpha(dst, src.Pix[src.PixOffset(left, y):], width) }
		}
	case *image.Paletted:
		var palette [256]color.NRGBA
		for i := range min(len(src.Palette), len(palette)) {
			palette[i] = straight(src.Palette[i])
		}
		return func(dst []byte, y int) {
			for x, i := range src.Pix[src.PixOffset(left, y):][:width] {
				dst[3*x], dst[3*x+1], dst[3*x+2] = palette[i].R, palette[i].G, palette[i].B
			}
		}
	}
	return func(dst []byte, y int) {
		for x := range width {
			if c := straight(src.At(left+x, y)); layout == Grey {
				dst[x] = c.G
			} else {
				dst[3*x], dst[3*x+1], dst[3*x+2] = c.R, c.G, c.B
			}
		}
	}
}

func dropAlpha(rgb, rgba []byte, width int) {
	for x := range width {
		*(*[3]byte)(rgb[3*x:]) = [3]byte(rgba[4*x:])
	}
}

// straight returns c without premultiplied alpha.
func straight(c color.Color) color.NRGBA {
	converted, _ := color.NRGBAModel.Convert(c).(color.NRGBA)
	return converted
}
