package raster

const (
	bandUnit       = 16 // rows of luma, so that half-size chroma splits between patches too
	oneBandPixels  = 1 << 22
	pixelsEachBand = 1 << 21
)

// A Band is a run of rows that is factored and coded on its own.
type Band struct{ Top, Height int }

// Bands cuts an image into bands of about equal height. Up to 4 MP there is one.
func Bands(width, height int) []Band { return AppendBands(nil, width, height) }

// AppendBands appends an image's [Bands].
func AppendBands(bands []Band, width, height int) []Band {
	unitPixels, units := bandUnit*roundUp(width, bandUnit), (height+bandUnit-1)/bandUnit
	count := 1
	if units > oneBandPixels/unitPixels {
		most := max(pixelsEachBand/unitPixels, 1)
		count = (units + most - 1) / most
	}
	for i := range count {
		top, bottom := units*i/count*bandUnit, units*(i+1)/count*bandUnit
		bands = append(bands, Band{top, min(bottom, height) - top})
	}
	return bands
}

// InPlane returns the rows of plane i that the band covers.
func (b Band) InPlane(layout Layout, i int) Band {
	if layout == YCbCr420 && i > 0 {
		return Band{b.Top / 2, (b.Height + 1) / 2}
	}
	return b
}

// Rows returns the part of the plane in the band, sharing its memory.
func (p Plane) Rows(b Band) Plane {
	return Plane{Pix: p.Pix[b.Top*p.Stride:], Width: p.Width, Height: b.Height, Stride: p.Stride}
}
