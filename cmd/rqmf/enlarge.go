package main

import (
	"image"
	"slices"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/annotation"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Annotations come back byte for byte, in any of many formats. So a shrunk picture is made to fit them, and not they it.

func wasShrunk(m dataset.Image) bool {
	return image.Pt(m.OriginalSize()) != image.Pt(m.Width, m.Height)
}

// filesHaveScale reports whether kept files hold places in the pixels of images that were shrunk.
func filesHaveScale(images []dataset.Image, files []dataset.File) bool {
	return slices.ContainsFunc(images, wasShrunk) && slices.ContainsFunc(files, func(f dataset.File) bool {
		content, err := f.Read() // writing it will say what is wrong
		return err != nil || !annotation.FitsAnyScale(f.Name, content)
	})
}

func membersHaveScale(sample shard.Sample) bool {
	return slices.ContainsFunc(sample.Extras, func(m shard.Member) bool {
		return !shard.IsOwnMember(m.Ext) && !annotation.FitsAnyScale("."+m.Ext, m.Data)
	})
}

func enlarge(p imagefile.Picture, size image.Point) imagefile.Picture {
	scaled := func(pix []byte) []byte {
		channels := len(pix) / (p.Width * p.Height)
		dst := raster.Plane{Pix: make([]byte, size.X*size.Y*channels), Width: size.X, Height: size.Y, Stride: size.X * channels}
		resize.Lanczos.Crop(dst, raster.Plane{Pix: pix, Width: p.Width, Height: p.Height, Stride: p.Width * channels}, channels, size, image.Point{})
		return dst.Pix
	}
	if t := p.Transparency; t != nil {
		t.Alpha = raster.FromPixels(scaled(t.Alpha.Pack(nil)), size.X, size.Y, 1)
	}
	p.Pix = scaled(p.Pix)
	p.Width, p.Height = size.X, size.Y
	return p
}
