package profile

import (
	"cmp"
	"fmt"
	"image"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// A Decoder is a codec.Decoder, which describes the fields.
type Decoder struct {
	Workers   int
	MaxPixels int64
	RGBA      bool
}

// Pixels is a decoded image, in rows without gaps.
type Pixels struct {
	Header
	Pix []byte
}

// Decode decodes data, into dst's memory if that is large enough.
func (d Decoder) Decode(dst, data []byte) (Pixels, error) {
	h, planes, err := d.Planes(data)
	if err != nil {
		return Pixels{}, err
	}
	defer planes.Release()
	if d.RGBA {
		return Pixels{h, planes.PackRGBA(dst)}, nil
	}
	return Pixels{h, planes.Pack(dst)}, nil
}

// Planes decodes data as far as its stored planes, which the caller should release.
func (d Decoder) Planes(data []byte) (Header, *raster.Image, error) {
	var c contents
	if err := d.open(&c, data); err != nil {
		return Header{}, nil, err
	}
	planes := raster.New(c.Width, c.Height, c.Layout())
	if err := c.format.decode(planes, c.payloads, orAllCores(d.Workers)); err != nil {
		planes.Release()
		return Header{}, nil, damaged("%v", err)
	}
	planes.Orientation = c.Orientation
	return c.Header, planes, nil
}

func (d Decoder) open(c *contents, data []byte) error {
	err := c.unpack(data)
	if limit := cmp.Or(d.MaxPixels, raster.DefaultMaxPixels); err == nil && c.pixels() > limit {
		err = fmt.Errorf("the image is %d x %d, over the limit of %d pixels", c.Width, c.Height, limit)
	}
	return err
}

// A Cropper decodes parts of images, on one goroutine and in memory that it keeps. The zero value is ready.
type Cropper struct {
	contents contents
	planes   raster.Image
}

// Decode returns an image's stored planes, at their full size, which are valid until the
// next call. Only the values that the pixels in want are made from need be right.
func (c *Cropper) Decode(data []byte, want image.Rectangle) (*raster.Image, error) {
	file := &c.contents
	err := Decoder{}.open(file, data)
	if err != nil {
		return nil, err
	}
	c.planes.Reset(file.Width, file.Height, file.Layout())
	c.planes.Orientation = file.Orientation
	if file.format.decodePart != nil {
		err = file.format.decodePart(&c.planes, file.payloads, want)
	} else {
		err = file.format.decode(&c.planes, file.payloads, 1)
	}
	if err != nil {
		return nil, damaged("%v", err)
	}
	return &c.planes, nil
}

// Factors are codec.Factors, which describes the fields.
type Factors struct {
	Band, Plane, Rank int
	U, V              []int16
}

// ReadFactors returns an image's factors, band by band and plane by plane.
func ReadFactors(data []byte) ([]Factors, error) {
	var c contents
	if err := (Decoder{}).open(&c, data); err != nil {
		return nil, err
	}
	var all []Factors
	for i, band := range c.bands {
		us, vs, err := c.format.readBand(c.payloads[i], c.Layout(), c.Width, band.Height)
		if err != nil {
			return nil, damaged("%v", err)
		}
		for plane, v := range vs {
			all = append(all, Factors{Band: i, Plane: plane, Rank: len(v) / 64, U: us[plane], V: v})
		}
	}
	return all, nil
}
