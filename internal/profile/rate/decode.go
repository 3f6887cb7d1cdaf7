package rate

import (
	"slices"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
	"github.com/rqmf/rqmf/internal/profile/rate/restore"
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
		restore.ForStep(headers[b].steps[0]).Apply(dst.Planes[0], rough, bands[b])
	})
	return nil
}

// decodeRough writes dst's chroma, and to rough the luma that is yet to be restored.
func decodeRough(dst *raster.Image, rough *restore.Source, bands []raster.Band, payloads [][]byte, workers int) ([]header, error) {
	inverses := []lapped.Inverse{lapped.NewInverse(rough.Plane, bands)}
	for i := 1; i < len(dst.Planes); i++ {
		chroma := make([]raster.Band, len(bands))
		for b, band := range bands {
			chroma[b] = band.InPlane(dst.Layout, i)
		}
		inverses = append(inverses, lapped.NewInverse(dst.Planes[i], chroma))
	}
	headers := make([]header, len(bands))
	err := parallel.For(len(bands), workers, func(b int) (err error) {
		y := newMatrices(dst.Layout, dst.Width, bands[b].Height)
		defer y.release()
		if headers[b], err = decodeBand(y.planes, payloads[b], dst.Layout); err != nil {
			return err
		}
		for i, inverse := range slices.Backward(inverses) { // luma last, so that it is in cache to be restored
			inverse.Band(b, y.planes[i].entries)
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
func decodeBand(y []matrix, payload []byte, layout raster.Layout) (header, error) {
	h, planes, err := readFactors(y, payload, layout)
	if err != nil {
		return h, err
	}
	for _, plane := range planes[:h.planes] {
		multiply(plane)
	}
	if h.planes > 1 {
		mix(y[1].entries, y[2].entries, newMixer(h.turn, false))
	}
	return h, nil
}

// readFactors returns every plane's factors, with U in the given matrices.
func readFactors(u []matrix, payload []byte, layout raster.Layout) (header, []entropy.Plane, error) {
	h, coded, err := parseHeader(payload, layout)
	if err != nil {
		return h, nil, err
	}
	planes := make([]entropy.Plane, len(u))
	for i := range planes {
		planes[i] = entropy.Plane{Across: u[i].across, U: u[i].entries, Steps: new(h.columnSteps(layout, i))}
		if i >= h.planes {
			clear(u[i].entries)
		}
	}
	return h, planes, entropy.Decode(planes[:h.planes], coded)
}

// multiply replaces U by UVᵀ, modulo 2¹⁶.
func multiply(p entropy.Plane) {
	diagonal, changes := *p.Steps, p.Changes
	for ; len(changes) > 0 && changes[0].Row == changes[0].Column; changes = changes[1:] {
		diagonal[changes[0].Row] += changes[0].By
	}
	if len(changes) == 0 {
		scale(p.U, &diagonal)
		return
	}
	const patches = 64 // at a time, so that the copy stays in cache
	var u [64 * patches]int16
	for y := range slices.Chunk(p.U, len(u)) {
		copy(u[:], y)
		scale(y, &diagonal)
		for _, c := range changes {
			addColumn(y[c.Row:], u[c.Column:], len(y)/64, c.By)
		}
	}
}

// ReadBand returns U and V, both of 64 columns, for each plane of a band.
func ReadBand(payload []byte, layout raster.Layout, width, height int) (us, vs [][]int16, err error) {
	_, planes, err := readFactors(newMatrices(layout, width, height).planes, payload, layout)
	if err != nil {
		return nil, nil, err
	}
	for _, plane := range planes {
		v := make([]int16, 64*64)
		for k, step := range plane.Steps {
			v[k*64+k] = step
		}
		for _, c := range plane.Changes {
			v[int(c.Row)*64+int(c.Column)] += c.By
		}
		us, vs = append(us, plane.U), append(vs, v)
	}
	return us, vs, nil
}
