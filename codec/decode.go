package codec

import (
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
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

// Upright returns the pixels turned as their orientation says, in new memory unless they need no turn.
func (p Pixels) Upright() Pixels {
	if p.Orientation > 1 {
		p.Pix, p.Width, p.Height = raster.Upright(nil, p.Pix, p.Width, p.Height, len(p.Pix)/(p.Width*p.Height), p.Orientation)
		p.Orientation = 1
	}
	return p
}

// Decode decodes data as it is stored, into dst's memory if that is large enough.
func (d Decoder) Decode(dst, data []byte) (Pixels, error) {
	pixels, err := profile.Decoder(d).Decode(dst, data)
	return Pixels{publicHeader(pixels.Header), pixels.Pix}, err
}

// Factors are the stored U and V of one plane in one band of an image.
// docs/reference/format.md says how each profile turns UVᵀ into values.
type Factors struct {
	Band  int // from the top; an image of up to 4 MP has one
	Plane int // 0 is luma, 1 and 2 are chroma
	Rank  int
	U     []int16 // a row of Rank entries for each patch
	V     []int16 // 64 rows of Rank entries
}

// ReadFactors returns an image's factors, band by band and plane by plane.
func ReadFactors(data []byte) ([]Factors, error) {
	stored, err := profile.ReadFactors(data)
	var all []Factors
	for _, f := range stored {
		all = append(all, Factors(f))
	}
	return all, err
}
