//go:build cuda

package gpu

// #include "../kernels/jpeg/layout.h"
import "C"

import (
	"image"
	"unsafe"

	"github.com/rqmf/rqmf/internal/image/raster"
)

type shrinkTaps = C.ShrinkTaps

// chromaChanges says what brings chroma to a layout, by the pixels that one of its values covers in the file.
var chromaChanges = map[raster.Layout]map[image.Point]integer{
	raster.YCbCr420: {{1, 2}: C.HALVE_ACROSS, {2, 1}: C.HALVE_DOWN},
	raster.YCbCr444: {{1, 2}: C.DOUBLE_DOWN, {2, 1}: C.DOUBLE_ACROSS, {2, 2}: C.DOUBLE_BOTH},
}

// halvesChroma reports whether the inverse DCT itself brings chroma to half size.
func (f *jpegFile) halvesChroma() bool {
	return f.decoded == raster.YCbCr420 && f.chromaCover() == image.Pt(1, 1)
}

// chromaChange returns how to resample chroma, and from which size, if that is needed.
func (f *jpegFile) chromaChange() (change integer, from image.Point, needed bool) {
	if f.Grey {
		return 0, from, false
	}
	cover := f.chromaCover()
	change, needed = chromaChanges[f.decoded][cover]
	return change, image.Pt(sharesOf(f.Width, cover.X), sharesOf(f.Height, cover.Y)), needed
}

// cellShares returns the shares of a plane whose threads each take a cell of some columns and rows.
func cellShares(width, height, columns, rows int) int {
	return sharesOf(sharesOf(width, columns)*sharesOf(height, rows), C.JPEG_PLANE_THREADS)
}

func (f *jpegFile) resamplingShares() int {
	width, height := f.decoded.PlaneSize(1, f.Width, f.Height)
	return cellShares(width, height, C.RESAMPLE_COLUMNS, C.RESAMPLE_ROWS)
}

func (f *jpegFile) resamplingNeeds() (n needs) {
	if _, from, needed := f.chromaChange(); needed {
		for range 2 {
			n.add(planesNeed(from.X, from.Y, raster.Grey))
			n.stageJob(C.sizeof_ResampleJob, f.resamplingShares())
		}
	}
	return n
}

// planResampling returns the planes to decode into, so that the given ones are filled in the end.
func (p *pass) planResampling(s *shares, f *jpegFile, planes [3]plane) [3]plane {
	change, from, needed := f.chromaChange()
	for i := 1; needed && i < len(planes); i++ {
		job := C.ResampleJob{from: p.scratchPlane(from.X, from.Y), to: planes[i], change: change}
		s.add(stageCopy(p, []C.ResampleJob{job}), f.resamplingShares())
		planes[i] = job.from
	}
	return planes
}

// newShrinkTaps describes the filter along one side, and takes room for its weights.
func newShrinkTaps(size, newSize int, halved bool, take func(bytes int) offset) (taps shrinkTaps, shareCount int) {
	each := 1
	if halved {
		each = 2
	}
	values, count := sharesOf(newSize, each), min(2*sharesOf((each+1)*size, 2*newSize), size) // as in resize.ShrinkTaps
	return shrinkTaps{
		firsts: take(values * C.sizeof_int), weights: take(values * sharesOf(count, 2) * C.sizeof_int),
		size: integer(size), new_size: integer(newSize), each: integer(each), count: integer(count),
	}, sharesOf(values, C.JPEG_PLANE_THREADS)
}

func downShares(oldWidth, height int) int { return cellShares(oldWidth, height, C.SHRINK_COLUMNS, 1) }
func acrossShares(width, height int) int  { return cellShares(width, height, 1, C.SHRINK_ROWS) }

func shrinkingNeeds(pic *picture) needs {
	n, f := planesNeed(pic.width, pic.height, pic.layout), pic.jpeg
	reserve := func(bytes int) offset {
		n.reserve(bytes)
		return 0
	}
	for i := range pic.layout.PlaneCount() {
		width, height := pic.layout.PlaneSize(i, pic.width, pic.height)
		_, down := newShrinkTaps(f.Height, pic.height, pic.pooled && i > 0, reserve)
		_, across := newShrinkTaps(f.Width, pic.width, pic.pooled && i > 0, reserve)
		n.add(planesNeed(f.Width, height, raster.Grey))
		n.stageJob(C.sizeof_ShrinkJob, down+across+downShares(f.Width, height)+acrossShares(width, height))
	}
	return n
}

// A shrinking gathers the work of a pass's three launches for --short-side.
type shrinking struct{ weigh, down, across shares }

func (s *shrinking) add(p *pass, from [3]plane, pic *picture) {
	var job C.ShrinkJob
	for i, to := range pic.planes[:pic.layout.PlaneCount()] {
		room, at := stageRoom[C.ShrinkJob](p, 1)
		if halved := pic.pooled && i == 1; i == 0 || halved { // or else the last plane's taps serve
			var down, across int
			job.down, down = newShrinkTaps(pic.jpeg.Height, pic.height, halved, p.scratch)
			job.across, across = newShrinkTaps(pic.jpeg.Width, pic.width, halved, p.scratch)
			s.weigh.add(at+offset(unsafe.Offsetof(job.down)), down)
			s.weigh.add(at+offset(unsafe.Offsetof(job.across)), across)
		}
		job.from, job.low, job.to = from[i], p.scratchPlane(pic.jpeg.Width, int(to.height)), to
		room[0] = job
		s.down.add(at, downShares(pic.jpeg.Width, int(to.height)))
		s.across.add(at, acrossShares(int(to.width), int(to.height)))
	}
}

func (s *shrinking) launch(p *pass) {
	p.launchShares("shrink_weigh", C.JPEG_PLANE_THREADS, s.weigh)
	p.launchShares("shrink_down", C.JPEG_PLANE_THREADS, s.down)
	p.launchShares("shrink_across", C.JPEG_PLANE_THREADS, s.across)
}
