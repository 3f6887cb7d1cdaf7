package profile

import (
	"cmp"
	"fmt"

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
	h, bands, err := d.open(data)
	if err != nil {
		return Header{}, nil, err
	}
	planes := raster.New(h.Width, h.Height, h.Layout())
	if err := profiles[h.Profile].decode(planes, bands, orAllCores(d.Workers)); err != nil {
		planes.Release()
		return Header{}, nil, damaged("%v", err)
	}
	planes.Orientation = h.Orientation
	return h, planes, nil
}

func (d Decoder) open(data []byte) (Header, [][]byte, error) {
	h, bands, err := unpack(data)
	if limit := cmp.Or(d.MaxPixels, raster.DefaultMaxPixels); err == nil && h.pixels() > limit {
		err = fmt.Errorf("the image is %d x %d, over the limit of %d pixels", h.Width, h.Height, limit)
	}
	return h, bands, err
}

// Factors are codec.Factors, which describes the fields.
type Factors struct {
	Band, Plane, Rank int
	U, V              []int16
}

// ReadFactors returns an image's factors, band by band and plane by plane.
func ReadFactors(data []byte) ([]Factors, error) {
	h, payloads, err := Decoder{}.open(data)
	if err != nil {
		return nil, err
	}
	var all []Factors
	for i, band := range raster.Bands(h.Width, h.Height) {
		us, vs, err := profiles[h.Profile].readBand(payloads[i], h.Layout(), h.Width, band.Height)
		if err != nil {
			return nil, damaged("%v", err)
		}
		for plane, v := range vs {
			all = append(all, Factors{Band: i, Plane: plane, Rank: len(v) / 64, U: us[plane], V: v})
		}
	}
	return all, nil
}
