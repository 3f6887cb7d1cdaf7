package paper

import (
	"fmt"
	"sync"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/parallel"
	"github.com/rqmf/rqmf/internal/raster"
)

// factors are the U and V of one plane, row by row.
type factors struct {
	grid
	u, v []int16
}

func (f *factors) rank() int { return len(f.v) / factor.Width }

// A bandDecoder holds the working memory for one band.
type bandDecoder struct {
	planes   [3]factors
	columnsV [][factor.Width]int16
}

var bandDecoders = sync.Pool{New: func() any { return new(bandDecoder) }}

// Decode fills dst, which must come from [raster.New], from one payload for each
// of [raster.Bands].
func Decode(dst *raster.Image, payloads [][]byte, workers int) error {
	bands := raster.Bands(dst.Width, dst.Height)
	if len(payloads) != len(bands) {
		return fmt.Errorf("there are %d bands, where an image of this size has %d", len(payloads), len(bands))
	}
	return parallel.For(len(bands), workers, func(b int) error {
		d := bandDecoders.Get().(*bandDecoder)
		defer bandDecoders.Put(d)
		planes, err := d.read(payloads[b], dst.Layout, dst.Width, bands[b].Height)
		if err != nil {
			return err
		}
		for i := range planes {
			d.paint(dst.Planes[i].Rows(bands[b].InPlane(dst.Layout, i)), &planes[i])
		}
		return nil
	})
}

// ReadBand returns U and V, row by row, for each plane of a band of the given size.
func ReadBand(payload []byte, layout raster.Layout, width, height int) (u, v [][]int16, err error) {
	planes, err := new(bandDecoder).read(payload, layout, width, height)
	if err != nil {
		return nil, nil, err
	}
	for _, f := range planes {
		u, v = append(u, f.u), append(v, f.v)
	}
	return u, v, nil
}

func (d *bandDecoder) read(payload []byte, layout raster.Layout, width, height int) ([]factors, error) {
	if min(width, height) < 1 || max(width, height) > raster.MaxSide || gridOf(width, height).patches() > factor.MaxRows {
		return nil, fmt.Errorf("no band is %dx%d", width, height)
	}
	planes := d.planes[:layout.PlaneCount()]
	for i := range planes {
		planes[i].grid = gridOf(layout.PlaneSize(i, width, height))
	}
	return planes, readPayload(planes, payload)
}

// paint writes whole patches; a plane from [raster.New] has room for them.
func (d *bandDecoder) paint(dst raster.Plane, f *factors) {
	d.columnsV = transposeV(d.columnsV, f.v)
	entries := f.across * f.rank()
	for row := range f.down {
		pix := dst.Pix[row*side*dst.Stride:][:(side-1)*dst.Stride+f.across*side]
		paintPatches(pix, dst.Stride, f.u[row*entries:][:entries], d.columnsV)
	}
}

func transposeV(columns [][factor.Width]int16, v []int16) [][factor.Width]int16 {
	columns = resize(columns, len(v)/factor.Width)
	for k := range factor.Width {
		for j, x := range v[k*len(columns):][:len(columns)] {
			columns[j][k] = x
		}
	}
	return columns
}
