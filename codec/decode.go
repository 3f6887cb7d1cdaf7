package codec

import (
	"cmp"
	"fmt"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// A Decoder turns stored images into pixels. The zero value is ready, and is
// safe for concurrent use.
type Decoder struct {
	// Workers is how many goroutines share one large image; zero means one
	// for each core.
	Workers int
	// MaxPixels is the size of the largest image to accept; zero means 256 million.
	MaxPixels int64
	// RGBA follows each pixel's red, green and blue with an alpha of 255. Grey stays one byte.
	RGBA bool
}

// Pixels is a decoded image.
type Pixels struct {
	Header
	// Pix holds the rows without gaps: one byte a pixel if Grey, or else red, green,
	// blue and, if the decoder was asked for it, alpha.
	Pix []byte
}

// Decode decodes data, into dst's memory if that is large enough.
func (d Decoder) Decode(dst, data []byte) (Pixels, error) {
	h, bands, err := d.open(data)
	if err != nil {
		return Pixels{}, err
	}
	planes := raster.New(h.Width, h.Height, h.layout())
	defer planes.Release()
	if err := profiles[h.Profile].decode(planes, bands, orAllCores(d.Workers)); err != nil {
		return Pixels{}, damaged("%v", err)
	}
	if d.RGBA {
		return Pixels{h, planes.PackRGBA(dst)}, nil
	}
	return Pixels{h, planes.Pack(dst)}, nil
}

func (d Decoder) open(data []byte) (Header, [][]byte, error) {
	h, bands, err := unpack(data)
	if limit := cmp.Or(d.MaxPixels, raster.DefaultMaxPixels); err == nil && h.pixels() > limit {
		err = fmt.Errorf("the image is %d x %d, over the limit of %d pixels", h.Width, h.Height, limit)
	}
	return h, bands, err
}

// Factors are the stored U and V of one plane in one band of an image.
// docs/format.md says how each profile turns UVᵀ into samples.
type Factors struct {
	Band  int // from the top; an image of up to 4 MP has one
	Plane int // 0 is luma, 1 and 2 are chroma
	Rank  int
	U     []int16 // a row of Rank entries for each patch
	V     []int16 // 64 rows of Rank entries
}

// ReadFactors returns an image's factors, band by band and plane by plane.
func ReadFactors(data []byte) ([]Factors, error) {
	h, payloads, err := Decoder{}.open(data)
	if err != nil {
		return nil, err
	}
	var all []Factors
	for i, band := range raster.Bands(h.Width, h.Height) {
		us, vs, err := profiles[h.Profile].readBand(payloads[i], h.layout(), h.Width, band.Height)
		if err != nil {
			return nil, damaged("%v", err)
		}
		for plane, v := range vs {
			all = append(all, Factors{Band: i, Plane: plane, Rank: len(v) / 64, U: us[plane], V: v})
		}
	}
	return all, nil
}
