package paper

import (
	"fmt"
	"sync"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/image/raster"
)

var payloadReaders = sync.Pool{New: func() any { return new(payloadReader) }}

// Decode fills dst, which must come from [raster.New], from one payload for each
// of [raster.Bands].
func Decode(dst *raster.Image, payloads [][]byte, workers int) error {
	bands := raster.Bands(dst.Width, dst.Height)
	if len(payloads) != len(bands) {
		return fmt.Errorf("there are %d bands, where an image of this size has %d", len(payloads), len(bands))
	}
	return parallel.For(len(bands), workers, func(b int) error {
		return readBand(payloads[b], dst.Layout, dst.Width, bands[b].Height, func(i int, f *factors) {
			f.paint(dst.Planes[i].Rows(bands[b].InPlane(dst.Layout, i)))
		})
	})
}

// ReadBand returns U and V, row by row, for each plane of a band of the given size.
func ReadBand(payload []byte, layout raster.Layout, width, height int) (u, v [][]int16, err error) {
	err = readBand(payload, layout, width, height, func(_ int, f *factors) {
		u, v = append(u, f.u.matrix()), append(v, f.matrixV())
	})
	if err != nil {
		return nil, nil, err
	}
	return u, v, nil
}

func readBand(payload []byte, layout raster.Layout, width, height int, use func(plane int, f *factors)) error {
	if layout == raster.RGB {
		return errRGB
	}
	if min(width, height) < 1 || max(width, height) > raster.MaxSide || gridOf(width, height).patches() > factor.MaxRows {
		return fmt.Errorf("no band is %dx%d", width, height)
	}
	r := payloadReaders.Get().(*payloadReader)
	defer func() {
		r.coder.in = nil
		payloadReaders.Put(r)
	}()
	r.coder = newRangeDecoder(payload)
	for i := range layout.PlaneCount() {
		f, err := r.readPlane(gridOf(layout.PlaneSize(i, width, height)))
		if err != nil {
			return err
		}
		use(i, f)
	}
	if !r.coder.ended() {
		return errDamaged
	}
	return nil
}

// paint writes whole patches; a plane from [raster.New] has room for them.
func (f *factors) paint(dst raster.Plane) {
	for y := range f.u.down {
		pix := dst.Pix[y*side*dst.Stride:][:(side-1)*dst.Stride+f.u.across*side]
		paintPatches(pix, dst.Stride, f.u.across, f.u.cells[f.u.start(0, y):], f.u.size, f.v)
	}
}
