//go:build cuda

package gpu

// #include "../kernels/jpeg/layout.h"
import "C"

import "github.com/rqmf/rqmf/internal/image/resize"

// The kernels and package resize must agree on these.
var _ = [...]struct{}{0: {}}[(C.REDUCE_GROUP^resize.TapGroup)|(C.STRENGTH_BITS^resize.StrengthBits)|(C.SHRINK_BITS^resize.ShrinkBits)]

// newReduceJob describes plane i of a file that is read reduced, and takes room for its strengths.
func (f *jpegFile) newReduceJob(i, newHeight int, take func(bytes int) offset) (job C.ReduceJob) {
	c, lines := &f.Components[i], f.reduction.Planes[i]
	// The transform writes whole MCUs.
	width, height := f.mcusAcross*c.Wide*lines.Across.Kept, f.mcus/f.mcusAcross*c.High*lines.Down.Kept
	stride := aligned(sizeOf[int16](width))
	job.from = plane{pixels: take(stride * height), stride: integer(stride), width: integer(width), height: integer(height)}
	job.low = plane{pixels: take(stride * newHeight), stride: integer(stride), width: integer(width), height: integer(newHeight)}
	return job
}

func reduceShares(job *C.ReduceJob, newWidth int) (down, across int) {
	width, height := int(job.low.width), int(job.low.height)
	return cellShares(width, height, C.REDUCE_GROUP, 1), cellShares(newWidth, height, 1, C.REDUCE_ROWS)
}

func reducingNeeds(pic *picture) needs {
	n := planesNeed(pic.width, pic.height, pic.layout)
	for i, lines := range pic.jpeg.reduction.Planes {
		width, height := pic.layout.PlaneSize(i, pic.width, pic.height)
		job := pic.jpeg.newReduceJob(i, height, func(bytes int) offset {
			n.reserve(bytes)
			return 0
		})
		down, across := reduceShares(&job, width)
		n.stageJob(C.sizeof_ReduceJob, down+across)
		for _, taps := range []*resize.ShrinkTaps{lines.Across.Taps(), lines.Down.Taps()} {
			n.stage(sizeOf[int32](len(taps.First)))
			n.stage(sizeOf[int16](len(taps.Weights)))
		}
	}
	return n
}

// A reducing gathers the work of a pass's two launches for files that are read reduced.
type reducing struct {
	down, across shares
	staged       map[resize.BlockLine]C.ReduceTaps // most photos have the size of the last
}

// add gives the picture its planes, and returns those of strengths to decode into.
func (r *reducing) add(p *pass, pic *picture) (strengths [3]plane) {
	p.newPlanes(pic)
	for i, lines := range pic.jpeg.reduction.Planes {
		to := pic.planes[i]
		job := pic.jpeg.newReduceJob(i, int(to.height), p.scratch)
		job.to, job.down, job.across = to, r.stageTaps(p, lines.Down), r.stageTaps(p, lines.Across)
		at := stageCopy(p, []C.ReduceJob{job})
		down, across := reduceShares(&job, int(to.width))
		r.down.add(at, down)
		r.across.add(at, across)
		strengths[i] = job.from
	}
	return strengths
}

func (r *reducing) stageTaps(p *pass, line resize.BlockLine) C.ReduceTaps {
	if r.staged == nil {
		r.staged = map[resize.BlockLine]C.ReduceTaps{}
	}
	if _, found := r.staged[line]; !found {
		taps := line.Taps()
		r.staged[line] = C.ReduceTaps{firsts: stageCopy(p, taps.First), weights: stageCopy(p, taps.Weights), count: integer(taps.Count)}
	}
	return r.staged[line]
}

func (r *reducing) launch(p *pass) {
	p.launchShares("reduce_down", C.JPEG_PLANE_THREADS, r.down)
	p.launchShares("reduce_across", C.JPEG_PLANE_THREADS, r.across)
}
