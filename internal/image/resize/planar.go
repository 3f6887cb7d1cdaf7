package resize

import (
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// A Window is a part of an image, scaled.
type Window struct {
	// Box is scaled to Size as if it were the whole picture.
	Box  image.Rectangle
	Size image.Point
	// Keep is the part of the result that is wanted. It lies within Size, and is not empty.
	Keep image.Rectangle
	// Flip mirrors what is kept, from left to right.
	Flip bool
}

// A Scaler makes the rows of a window as red, green and blue, with the pixels
// that converting the whole image and using [Bilinear] would give. It converts
// and scales each row while it is in cache. The zero value is ready. It serves
// one goroutine, and keeps its memory from window to window.
type Scaler struct {
	tables       tables
	across, down *table
	box, needs   image.Rectangle
	row, scaled  int // the next row to make, and the next of the box to scale across

	// A row passes through these. The first and the last hold its three channels one after another.
	source           []byte
	ring             []int32 // the last rows that were scaled across, as many as a new row takes
	pixels           []byte
	free             int             // where in ring the next row goes
	channels, result raster.Channels // of source and of pixels
}

// Start begins a window, and returns the pixels of the image that it needs.
func (s *Scaler) Start(w Window) image.Rectangle {
	s.across = s.tables.get(line{w.Box.Dx(), w.Size.X, w.Keep.Min.X, w.Keep.Max.X, w.Flip}, nil)
	s.down = s.tables.get(line{w.Box.Dy(), w.Size.Y, w.Keep.Min.Y, w.Keep.Max.Y, false}, s.across)
	s.box, s.needs = w.Box, image.Rect(s.across.start, s.down.start, s.across.end, s.down.end).Add(w.Box.Min)
	s.row, s.scaled, s.free = 0, 0, 0

	sourcePitch := w.Box.Max.X + s.across.taps + loadBytes // taps of no weight reach past the box
	pitch := roundUp(w.Keep.Dx(), blendStep)
	s.source, s.ring, s.pixels = reuse.Slice(s.source, 3*sourcePitch), reuse.Slice(s.ring, s.down.taps*3*pitch), reuse.Slice(s.pixels, 3*pitch)
	for c := range s.result {
		s.channels[c], s.result[c] = s.source[c*sourcePitch:][:sourcePitch], s.pixels[c*pitch:][:w.Keep.Dx()]
	}
	return s.needs
}

// Next returns the window's next row, which lasts until the next call.
func (s *Scaler) Next(img *raster.Image) *raster.Channels {
	first, count, rowSize := int(s.down.first[s.row]), int(s.down.count[s.row]), len(s.pixels)
	for s.scaled = max(s.scaled, first); s.scaled < first+count; s.scaled++ {
		img.ChannelsOf(&s.channels, s.box.Min.Y+s.scaled, s.needs.Min.X, s.needs.Max.X)
		scaleChannels(s.ring[s.free:][:rowSize], s.source[s.box.Min.X:], len(s.channels[0]), s.across)
		if s.free += rowSize; s.free == len(s.ring) {
			s.free = 0
		}
	}
	oldest := s.free - (s.scaled-first)*rowSize
	if oldest < 0 {
		oldest += len(s.ring)
	}
	blendDown(s.pixels, s.ring, oldest, s.down.weightsOf(s.row), count)
	s.row++
	return &s.result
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

// blendDownPlain sets dst to a weighted sum of count rows of ring, from the one at start on.
func blendDownPlain(dst []byte, ring []int32, start int, weights []int32, count int) {
	for x := range dst {
		var sum int32
		for i, at := 0, start+x; i < count; i, at = i+1, at+len(dst) {
			if at >= len(ring) {
				at -= len(ring)
			}
			sum += weights[i*lanes] * ring[at]
		}
		dst[x] = toByte(sum)
	}
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
