//go:build cuda

package gpu

// #include "../kernels/distortion/layout.h"
import "C"

import (
	"context"
	"slices"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/restore"
)

// A PSNR is that of a decoder's pixels against the true ones. So the device keeps an image's
// RGB, makes the planes to store from that, and after each try takes the decoder's way back.

type restoreFilters = [C.RESTORE_SETS][C.RESTORE_CLASSES]C.RestoreFilter

var (
	joinColours      = kernel{"distortion", "join_colours", C.JPEG_PLANE_THREADS}
	splitColours     = kernel{"distortion", "split_colours", C.JPEG_PLANE_THREADS}
	sumErrors        = kernel{"distortion", "sum_errors", C.JPEG_PLANE_THREADS}
	multiplyFactors  = kernel{"distortion", "multiply_factors", tileRows}
	synthesiseAcross = kernel{"distortion", "synthesise_across", C.JPEG_PLANE_THREADS}
	synthesiseDown   = kernel{"distortion", "synthesise_down", C.JPEG_PLANE_THREADS}
	restoreLuma      = kernel{"distortion", "restore_luma", C.JPEG_PLANE_THREADS}
)

func fillFilters(to *restoreFilters) {
	for set := range to {
		for class := range to[set] {
			for pair, w := range restore.Weights(set, class) {
				to[set][class].weights[pair] = [2]C.schar{C.schar(w[0]), C.schar(w[1])}
			}
		}
	}
}

// A rebuilding is an item's way back from its factors to its pixels.
type rebuilding struct {
	stored    *picture
	pixels    plane // the true ones
	lines     [3]C.Lines
	strengths []restore.Strength // of each band, in the last try
}

// linesRoom returns the stride and the bytes of a plane's Lines.
func linesRoom(width, height int) (stride, bytes int) {
	stride = 8 * (lapped.Patches(width) + 1)
	return stride, sizeOf[int16](stride * 8 * lapped.Patches(height))
}

// The shares of the kernels, for a plane of some size.
func colourShares(width, height int) int { return cellShares(width, height, 1, C.COLOUR_ROWS) }
func lineShares(along, lines int) int {
	return cellShares((lapped.Patches(along)+1)*8*lapped.Patches(lines), 1, C.CELLS_EACH_THREAD, 1)
}

func restoreShares(width, height int) int {
	return cellShares(8*lapped.Patches(width)*lapped.Patches(height), 1, C.CELLS_EACH_THREAD, 1)
}

// prepareToMeasure counts what a PSNR adds to an item's needs, or reports that it must be left to the CPU.
func (it *item) prepareToMeasure(o profile.Options) bool {
	source, n := it.source, &it.needs
	w, h := source.width, source.height
	switch {
	case source.layout == raster.Grey:
	case source.jpeg != nil && source.jpeg.shrinks: // the CPU shrinks RGB, where the device would shrink YCbCr
		return false
	case source.jpeg == nil && source.layout != raster.RGB:
		return false
	default:
		it.stored = &picture{width: w, height: h, layout: raster.YCbCr444} // at most
		if source.jpeg != nil {
			n.add(planesNeed(w, h, raster.RGB))
		}
		if o.Chroma != 444 {
			n.add(planesNeed(w, h, raster.YCbCr420))
		}
		if o.Chroma != 420 {
			n.add(planesNeed(w, h, raster.YCbCr444))
		} else {
			it.stored.layout = raster.YCbCr420
		}
	}
	it.rebuilt = &rebuilding{stored: it.stored}
	for range 4 { // to join, split, compare, and split again
		n.stageJob(C.sizeof_ColourJob, colourShares(w, h))
	}
	// What measure takes.
	n.add(planesNeed(w, h, it.stored.layout))
	n.add(planesNeed(w, h, raster.Grey))
	n.reserve(sizeOf[int64](1))
	n.stageJob(C.sizeof_ColourJob, colourShares(w, h))
	for i := range it.stored.layout.PlaneCount() {
		width, height := it.stored.layout.PlaneSize(i, w, h)
		_, bytes := linesRoom(width, height)
		n.reserve(bytes)
		n.stageJob(C.sizeof_LinesJob, lineShares(height, width))
	}
	for _, rows := range raster.Bands(w, h) {
		n.stageJob(C.sizeof_RestoreJob, restoreShares(w, rows.Height))
	}
	return true
}

var colourLayouts = map[raster.Layout]integer{raster.Grey: C.GREY_PLANE, raster.YCbCr420: C.HALF_CHROMA, raster.YCbCr444: C.FULL_CHROMA}

// addColourJob pairs some pixels with a picture's planes.
func (p *pass) addColourJob(s *shares, pixels plane, pic *picture, squaredError offset) {
	job := C.ColourJob{pixels: pixels, planes: pic.planes, layout: colourLayouts[pic.layout], squared_error: squaredError}
	s.add(stageCopy(p, []C.ColourJob{job}), colourShares(pic.width, pic.height))
}

// splitColours plans each item's true pixels and, from those, its planes to store.
// If the options leave the size of chroma open, it runs the pass to choose that.
func (p *pass) splitColours(ctx context.Context, chunk []*item, o profile.Options) error {
	var joins shares
	var coloured []*item
	for _, it := range chunk {
		if it.rebuilt.pixels = it.source.planes[0]; it.source.layout == raster.Grey {
			continue
		}
		if coloured = append(coloured, it); it.source.jpeg != nil {
			rgb := picture{width: it.source.width, height: it.source.height, layout: raster.RGB}
			p.newPlanes(&rgb)
			it.rebuilt.pixels = rgb.planes[0]
			p.addColourJob(&joins, rgb.planes[0], it.source, 0)
		}
	}
	p.launchOnShares(joinColours, nil, joins)
	if o.Chroma == 444 {
		p.split(coloured, raster.YCbCr444)
	} else {
		p.split(coloured, raster.YCbCr420)
	}
	if o.PicksChroma() && len(coloured) > 0 {
		squaredErrors, err := p.compare(ctx, coloured, func(i int) *picture { return coloured[i].stored })
		if err != nil {
			return err
		}
		var full []*item
		for i, it := range coloured {
			if o.NeedsFullChroma(it.header(o), squaredErrors[i]) {
				full = append(full, it)
			}
		}
		p.split(full, raster.YCbCr444)
	}
	for _, it := range chunk {
		for i, stored := range it.stored.planes[:it.stored.layout.PlaneCount()] {
			stride, bytes := linesRoom(int(stored.width), int(stored.height))
			it.rebuilt.lines[i] = C.Lines{values: p.scratch(bytes), stride: integer(stride)}
		}
	}
	return nil
}

func (p *pass) split(items []*item, layout raster.Layout) {
	var splits shares
	for _, it := range items {
		it.stored.layout, it.stored.pooled = layout, layout == raster.YCbCr420
		p.newPlanes(it.stored)
		p.addColourJob(&splits, it.rebuilt.pixels, it.stored, 0)
	}
	p.launchOnShares(splitColours, nil, splits)
}

// compare runs the pass, and returns the squared error of a picture for each item, unless that is nil.
func (p *pass) compare(ctx context.Context, items []*item, pictureOf func(i int) *picture) ([]int64, error) {
	var sums shares
	at := p.zeroed(sizeOf[int64](len(items)))
	for i, it := range items {
		if pic := pictureOf(i); pic != nil {
			p.addColourJob(&sums, it.rebuilt.pixels, pic, at+offset(sizeOf[int64](i)))
		}
	}
	p.launchOnShares(sumErrors, nil, sums)
	bytes, err := p.run(ctx, at, sizeOf[int64](len(items)))
	return slices.Clone(viewAs[int64](bytes, len(items))), err
}

// rebuildNeeds returns what rebuild takes for a band.
func rebuildNeeds(b band) (n needs) {
	for i := range b.layout.PlaneCount() {
		across, down, _ := b.patches(i)
		n.stageJob(C.sizeof_RebuildJob, lineShares(8*across, 8*down))
		n.reserve(rowBytes * across * down)
	}
	return n
}

// rebuild plans the way from the solved factors to their pictures' lines. It must come before the coder, which overwrites U.
func (f *factoring) rebuild() {
	var across shares
	jobs, at := stageRoom[C.RebuildJob](f.pass, len(f.matrices))
	for i, m := range f.matrices {
		jobs[i] = C.RebuildJob{
			matrix: f.matricesAt + offset(sizeOf[matrix](i)), band: f.bandsAt + offset(sizeOf[bandEntry](int(m.band))),
			product: f.scratch(rowBytes * int(m.rows)), lines: f.bands[m.band].rebuilt.lines[m.index],
		}
		across.add(at+offset(sizeOf[C.RebuildJob](i)), lineShares(8*int(m.across), 8*int(m.down)))
	}
	f.launchWith(multiplyFactors, f.tiles, addresses{f.recipe}, at, f.tilesAt)
	f.launchOnShares(synthesiseAcross, addresses{f.recipe}, across)
}

// readStrengths finds those of the restoring filter as a decoder does, and reports whether the payloads are sound that far.
func (r *rebuilding) readStrengths(payloads [][]byte) bool {
	r.strengths = r.strengths[:0]
	for _, payload := range payloads {
		h, _, err := cosine.ParseHeader(payload, r.stored.layout)
		if err != nil {
			return false
		}
		r.strengths = append(r.strengths, restore.ForStep(h.Steps[0]))
	}
	return true
}

// measure finishes the way back from the lines, and returns the squared error of each item that is not declined.
func (p *pass) measure(ctx context.Context, items []*item, filters cu.DevicePtr) ([]int64, error) {
	defer p.reclaim(p.taken())
	var down, restoring shares
	decoded := make([]*picture, len(items))
	for i, it := range items {
		if it.search == nil {
			continue
		}
		pic := &picture{width: it.stored.width, height: it.stored.height, layout: it.stored.layout}
		p.newPlanes(pic)
		for index, to := range pic.planes[:pic.layout.PlaneCount()] {
			job := C.LinesJob{lines: it.rebuilt.lines[index], to: to}
			down.add(stageCopy(p, []C.LinesJob{job}), lineShares(int(to.height), int(to.width)))
		}
		rough := pic.planes[0]
		pic.planes[0], decoded[i] = p.scratchPlane(pic.width, pic.height), pic
		for b, rows := range raster.Bands(pic.width, pic.height) {
			set, clip, busy := it.rebuilt.strengths[b].Parts()
			job := C.RestoreJob{
				rough: rough, to: pic.planes[0], top: integer(rows.Top / 8), down: integer(lapped.Patches(rows.Height)),
				set: integer(set), clip: integer(clip), busy: integer(busy),
			}
			restoring.add(stageCopy(p, []C.RestoreJob{job}), restoreShares(pic.width, rows.Height))
		}
	}
	p.launchOnShares(synthesiseDown, nil, down)
	p.launchOnShares(restoreLuma, addresses{filters}, restoring)
	return p.compare(ctx, items, func(i int) *picture { return decoded[i] })
}
