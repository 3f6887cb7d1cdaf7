package resize

import (
	"cmp"
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A Window is a part of an image, scaled.
type Window struct {
	// Box is scaled to Size as if it were the whole picture.
	Box  image.Rectangle
	Size image.Point
	// Filter is Bilinear if it is nil.
	Filter *Filter
	// Keep is the part of the result that is wanted. It lies within Size, and is not empty.
	Keep image.Rectangle
	// Flip mirrors what is kept, from left to right.
	Flip bool
}

// A Source gives rows as red, green and blue, as a raster.Image does.
type Source interface {
	Channels(dst []byte, pitch, y, from, to int)
}

// A Scaler makes the rows of a window as red, green and blue, with the pixels
// that converting the whole image and using [Filter.Crop] would give. It converts
// and scales each row while it is in cache. The zero value is ready. It serves
// one goroutine, and keeps its memory from window to window.
type Scaler struct {
	tables       tables
	across, down *table
	box, needs   image.Rectangle
	row, scaled  int // the next row to make, and the next of the box to scale across

	source      []byte // a row of the image, channel after channel
	sourcePitch int
	ring        ring
}

// A ring holds the last rows that were scaled across, as many as a new row takes.
type ring struct {
	samples []int32
	pitch   int // between a row's three channels
	free    int // where the next row goes
}

// add returns the room for the next row.
func (r *ring) add() []int32 {
	row := r.samples[r.free:][:3*r.pitch]
	if r.free += len(row); r.free == len(r.samples) {
		r.free = 0
	}
	return row
}

// last returns where the last n rows start.
func (r *ring) last(n int) int {
	start := r.free - n*3*r.pitch
	if start < 0 {
		start += len(r.samples)
	}
	return start
}

// Start begins a window, and returns the pixels of the image that it needs.
func (s *Scaler) Start(w Window) image.Rectangle {
	filter := cmp.Or(w.Filter, &Bilinear)
	s.across = s.tables.get(line{filter, w.Box.Dx(), w.Size.X, w.Keep.Min.X, w.Keep.Max.X, w.Flip}, nil)
	s.down = s.tables.get(line{filter, w.Box.Dy(), w.Size.Y, w.Keep.Min.Y, w.Keep.Max.Y, false}, s.across)
	s.box, s.needs = w.Box, image.Rect(s.across.start, s.down.start, s.across.end, s.down.end).Add(w.Box.Min)
	s.row, s.scaled = 0, 0
	s.sourcePitch = w.Box.Max.X + s.across.taps + loadBytes // taps of no weight reach past the box
	s.source = reuse.Slice(s.source, 3*s.sourcePitch)
	pitch := roundUp(w.Keep.Dx(), lanes)
	s.ring = ring{samples: reuse.Slice(s.ring.samples, s.down.taps*3*pitch), pitch: pitch}
	return s.needs
}

// Next writes the window's next row to dst, with its channels pitch apart.
func (s *Scaler) Next(dst []byte, pitch int, img Source) {
	first, count := int(s.down.first[s.row]), int(s.down.count[s.row])
	for s.scaled = max(s.scaled, first); s.scaled < first+count; s.scaled++ {
		img.Channels(s.source, s.sourcePitch, s.box.Min.Y+s.scaled, s.needs.Min.X, s.needs.Max.X)
		scaleChannels(s.ring.add(), s.source[s.box.Min.X:], s.sourcePitch, s.across)
	}
	blendDown(dst, pitch, len(s.across.count), &s.ring, s.ring.last(s.scaled-first), s.down.weightsOf(s.row), count)
	s.row++
}

// scaleChannelsPlain scales three channels, pitch apart in src, to the thirds of dst.
func scaleChannelsPlain(dst []int32, src []byte, pitch int, t *table) {
	for c := range 3 {
		out := dst[c*len(dst)/3:]
		for x, count := range t.count {
			weights := t.weightsOf(x)
			var sum int32
			for i, sample := range src[c*pitch+int(t.first[x]):][:count] {
				sum += weights[i*lanes] * int32(sample)
			}
			out[x] = int32(toByte(sum))
		}
	}
}

// blendDownPlain sets three channels to a weighted sum of count rows, from the one at start on.
func blendDownPlain(dst []byte, pitch, width int, r *ring, start int, weights []int32, count int) {
	for c := range 3 {
		for x := range width {
			var sum int32
			for i, at := 0, start+c*r.pitch+x; i < count; i, at = i+1, at+3*r.pitch {
				if at >= len(r.samples) {
					at -= len(r.samples)
				}
				sum += weights[i*lanes] * r.samples[at]
			}
			dst[c*pitch+x] = toByte(sum)
		}
	}
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
