package train

import (
	"image"
	"sync"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/restore"
	"github.com/rqmf/rqmf/internal/profile/train/lanes"
)

// Decode fills dst, which comes from [raster.New], from the payloads of its bands.
func Decode(dst *raster.Image, payloads [][]byte, workers int) error {
	bands := raster.Bands(dst.Width, dst.Height)
	parts := min(workers, len(bands))
	return parallel.For(parts, parts, func(i int) error {
		top, last := bands[len(bands)*i/parts].Top, bands[len(bands)*(i+1)/parts-1]
		return decodeArea(dst, payloads, image.Rect(0, top, dst.Width, last.Top+last.Height))
	})
}

// DecodePart is like [Decode], but only the values that the pixels in want are made from
// come out right. It reads only the groups that they need, and allocates nothing once it is warm.
func DecodePart(dst *raster.Image, payloads [][]byte, want image.Rectangle) error {
	whole := image.Rect(0, 0, dst.Width, dst.Height)
	if want = want.Intersect(whole); want.Empty() {
		return nil
	}
	if dst.Layout == raster.YCbCr420 {
		want = want.Inset(-1).Intersect(whole) // a pixel's chroma comes from two values each way
	}
	return decodeArea(dst, payloads, want)
}

// A decoder is the memory for decoding one area.
type decoder struct {
	lanes.Decoder
	bands []raster.Band
	band  band
	mixer cosine.Mixer
	// strengths has the restoring filter's for each band that was read.
	strengths []restore.Strength
	group     [3]lanes.Plane
	// windows has, for each plane, the patches that are transformed.
	windows [3]image.Rectangle
	writers [3]lapped.Writer
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// patchesOf returns the patches that hold an area of values, with a margin, in a plane.
func patchesOf(area image.Rectangle, margin int, p raster.Plane) image.Rectangle {
	area = area.Inset(-margin).Intersect(image.Rect(0, 0, p.Width, p.Height))
	return image.Rectangle{Min: area.Min.Div(8), Max: image.Pt(lapped.Patches(area.Max.X), lapped.Patches(area.Max.Y))}
}

// within returns the part of a plane from some corner of a patch on.
func within(p raster.Plane, patches image.Rectangle) raster.Plane {
	return raster.Plane{
		Pix: p.Pix[8*patches.Min.Y*p.Stride+8*patches.Min.X:], Width: 8 * patches.Dx(), Height: 8 * patches.Dy(), Stride: p.Stride,
	}
}

// decodeArea writes no row of patches but those that hold the area, so full-width areas can be decoded at once.
func decodeArea(dst *raster.Image, payloads [][]byte, area image.Rectangle) error {
	d := decoders.Get().(*decoder)
	defer decoders.Put(d)

	// Restoring a patch looks into those around it. It takes four at a time, which must end within a row.
	luma := dst.Planes[0]
	window := patchesOf(area, 8, luma)
	window.Min.X = min(window.Min.X, luma.Stride/8-(window.Dx()+3)&^3)
	rough := restore.NewSource(8*window.Dx(), 8*window.Dy())
	defer rough.Release()
	d.windows[0] = window
	d.writers[0].Start(rough.Plane, 0)

	chroma := area
	if dst.Layout == raster.YCbCr420 {
		chroma = image.Rectangle{Min: area.Min.Div(2), Max: area.Max.Add(image.Pt(1, 1)).Div(2)}
	}
	for i := 1; i < len(dst.Planes); i++ {
		d.windows[i] = patchesOf(chroma, lapped.Reach, dst.Planes[i])
		stored := patchesOf(chroma, 0, dst.Planes[i])
		stored.Min.X, stored.Max.X = d.windows[i].Min.X, d.windows[i].Max.X
		d.writers[i].Start(within(dst.Planes[i], stored), d.windows[i].Min.Y-stored.Min.Y)
	}
	if err := d.readBands(dst, payloads); err != nil {
		return err
	}
	for i := range dst.Planes {
		d.writers[i].Flush()
	}
	rough.Extend()
	for b, band := range d.bands {
		if top, end := max(band.Top, area.Min.Y&^7), min(band.Top+band.Height, area.Max.Y); top < end {
			d.strengths[b].Apply(within(luma, window), rough, raster.Band{Top: top - 8*window.Min.Y, Height: end - top})
		}
	}
	return nil
}

// readBands passes the windows' patches to the writers.
func (d *decoder) readBands(dst *raster.Image, payloads [][]byte) error {
	top, end := 8*d.windows[0].Min.Y, 8*d.windows[0].Max.Y // in rows of luma
	if dst.Layout == raster.YCbCr420 {
		top, end = min(top, 16*d.windows[1].Min.Y), max(end, 16*d.windows[1].Max.Y)
	}
	d.bands = raster.AppendBands(d.bands[:0], dst.Width, dst.Height)
	d.strengths = reuse.Slice(d.strengths, len(d.bands))
	for b, band := range d.bands {
		if band.Top >= end || band.Top+band.Height <= top {
			continue
		}
		if err := d.band.parse(payloads[b], dst.Layout, band.Height); err != nil {
			return err
		}
		d.strengths[b] = restore.ForStep(d.band.Steps[0])
		d.mixer.Set(d.band.Turn, false)
		for g := max(top-band.Top, 0) / GroupHeight; g < len(d.band.groups) && band.Top+g*GroupHeight < end; g++ {
			if err := d.readGroup(g, dst.Layout, dst.Width, band.Height); err != nil {
				return err
			}
			d.writeGroup(dst.Layout, band.Top+g*GroupHeight)
		}
	}
	return nil
}

// readGroup sets the group's U from group g of the band.
func (d *decoder) readGroup(g int, layout raster.Layout, width, height int) error {
	for i := range layout.PlaneCount() {
		w, h := layout.PlaneSize(i, width, min(height-g*GroupHeight, GroupHeight))
		patches, p := lapped.Patches(w)*lapped.Patches(h), &d.group[i]
		p.U, p.Across = reuse.Slice(p.U, lanes.Room(patches))[:64*patches], lapped.Patches(w)
		if i >= d.band.Planes {
			clear(p.U)
		}
	}
	return d.Decode(d.group[:d.band.Planes], d.band.groups[g])
}

// writeGroup transforms the windows' part of the group that starts at a row of luma.
func (d *decoder) writeGroup(layout raster.Layout, top int) {
	d.eachRow(layout, 0, top, func(from, to int) { d.writers[0].Write(d.multiplied(0, from, to)) })
	if layout == raster.Grey {
		return
	}
	d.eachRow(layout, 1, top, func(from, to int) {
		cb, cr := d.multiplied(1, from, to), d.multiplied(2, from, to)
		d.mixer.Apply(cb, cr)
		d.writers[1].Write(cb)
		d.writers[2].Write(cr)
	})
}

// eachRow calls use with the part of the group's U that each row of a plane's window has.
func (d *decoder) eachRow(layout raster.Layout, plane, top int, use func(from, to int)) {
	_, top = layout.PlaneSize(plane, 1, top)
	p, window := d.group[plane], d.windows[plane].Sub(image.Pt(0, top/8))
	for row := max(window.Min.Y, 0); row < min(window.Max.Y, len(p.U)/64/p.Across); row++ {
		use(64*(row*p.Across+window.Min.X), 64*(row*p.Across+window.Max.X))
	}
}

func (d *decoder) multiplied(plane, from, to int) []int16 {
	y := d.group[plane].U[from:to]
	d.band.vs[plane].Apply(y)
	return y
}

// ReadBand returns U and V, both of 64 columns, for each plane of a band.
func ReadBand(payload []byte, layout raster.Layout, width, height int) (us, vs [][]int16, err error) {
	var d decoder
	if err := d.band.parse(payload, layout, height); err != nil {
		return nil, nil, err
	}
	us = make([][]int16, layout.PlaneCount())
	for g := range d.band.groups {
		if err := d.readGroup(g, layout, width, height); err != nil {
			return nil, nil, err
		}
		for i := range us {
			us[i] = append(us[i], d.group[i].U...)
		}
	}
	for i := range us {
		f := cosine.Factors{Steps: &d.band.steps[i], Changes: d.band.changes[i]}
		vs = append(vs, f.V())
	}
	return us, vs, nil
}
