package rate

import (
	"slices"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
	"github.com/rqmf/rqmf/internal/profile/restore"
)

// Decode fills dst, which comes from [raster.New], from the payloads of its bands.
func Decode(dst *raster.Image, payloads [][]byte, workers int) error {
	bands, rough := raster.Bands(dst.Width, dst.Height), restore.NewSource(dst.Width, dst.Height)
	defer rough.Release()
	headers, err := decodeRough(dst, rough, bands, payloads, workers)
	if err != nil {
		return err
	}
	parallel.Each(len(bands), workers, func(b int) {
		restore.ForStep(headers[b].Steps[0]).Apply(dst.Planes[0], rough, bands[b])
	})
	return nil
}

// decodeRough writes dst's chroma, and to rough the luma that is yet to be restored.
func decodeRough(dst *raster.Image, rough *restore.Source, bands []raster.Band, payloads [][]byte, workers int) ([]cosine.Header, error) {
	inverses := []lapped.Inverse{lapped.NewInverse(rough.Plane, bands)}
	for i := 1; i < len(dst.Planes); i++ {
		chroma := make([]raster.Band, len(bands))
		for b, band := range bands {
			chroma[b] = band.InPlane(dst.Layout, i)
		}
		inverses = append(inverses, lapped.NewInverse(dst.Planes[i], chroma))
	}
	headers := make([]cosine.Header, len(bands))
	err := parallel.For(len(bands), workers, func(b int) (err error) {
		y := cosine.NewMatrices(dst.Layout, dst.Width, bands[b].Height)
		defer y.Release()
		if headers[b], err = decodeBand(y.Planes, payloads[b], dst.Layout); err != nil {
			return err
		}
		for i, inverse := range slices.Backward(inverses) { // luma last, so that it is in cache to be restored
			inverse.Band(b, y.Planes[i].Entries)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, inverse := range inverses {
		inverse.Join()
	}
	rough.Extend()
	return headers, nil
}

// decodeBand sets y to the patch matrices of luma, Cb and Cr.
func decodeBand(y []cosine.Matrix, payload []byte, layout raster.Layout) (cosine.Header, error) {
	h, planes, err := readFactors(y, payload, layout)
	if err != nil {
		return h, err
	}
	var v cosine.Multiplier
	for _, plane := range planes[:h.Planes] {
		v.Set(plane.Steps, plane.Changes)
		v.Apply(plane.U)
	}
	if h.Planes > 1 {
		cosine.NewMixer(h.Turn, false).Apply(y[1].Entries, y[2].Entries)
	}
	return h, nil
}

// readFactors returns every plane's factors, with U in the given matrices.
func readFactors(u []cosine.Matrix, payload []byte, layout raster.Layout) (cosine.Header, []cosine.Factors, error) {
	h, coded, err := cosine.ParseHeader(payload, layout)
	if err != nil {
		return h, nil, err
	}
	planes := make([]cosine.Factors, len(u))
	for i := range planes {
		planes[i] = cosine.Factors{Across: u[i].Across, U: u[i].Entries, Steps: new(Recipe.Widths.ColumnSteps(h, layout, i))}
		if i >= h.Planes {
			clear(u[i].Entries)
		}
	}
	return h, planes, entropy.Decode(planes[:h.Planes], coded)
}

// ReadBand returns U and V, both of 64 columns, for each plane of a band.
func ReadBand(payload []byte, layout raster.Layout, width, height int) (us, vs [][]int16, err error) {
	_, planes, err := readFactors(cosine.NewMatrices(layout, width, height).Planes, payload, layout)
	if err != nil {
		return nil, nil, err
	}
	for _, plane := range planes {
		us, vs = append(us, plane.U), append(vs, plane.V())
	}
	return us, vs, nil
}
