package rate

import (
	"context"
	"sync"
	"time"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
)

// Patched is an image that is ready to be encoded at any quality.
type Patched struct {
	img     *raster.Image
	bands   []raster.Band
	workers int
	// only is the band of an image that has one. Larger images are patched band
	// by band for each quality, which costs less than holding all their matrices.
	only *patchedBand
}

type patchedBand struct {
	y    matrices
	turn int
}

// Patch prepares a grey or YCbCr image, which must outlive the result.
func Patch(ctx context.Context, img *raster.Image, workers int) *Patched {
	defer stage.From(ctx).Since(stage.Patch, time.Now())
	p := &Patched{img: img, bands: raster.Bands(img.Width, img.Height), workers: workers}
	if len(p.bands) == 1 {
		p.only = patchBand(img, p.bands[0])
	}
	return p
}

func patchBand(img *raster.Image, band raster.Band) *patchedBand {
	b := &patchedBand{y: newMatrices(img.Layout, img.Width, band.Height)}
	y := b.y.planes
	for i, plane := range img.Planes {
		lapped.Forward(y[i].entries, plane, band.InPlane(img.Layout, i))
	}
	if len(y) == 3 {
		b.turn = bestTurn(y[1].entries, y[2].entries)
		mix(y[1].entries, y[2].entries, newMixer(b.turn, img.Pooled && img.Layout == raster.YCbCr420))
	}
	return b
}

// Release gives back the memory. p must not be used afterwards.
func (p *Patched) Release() {
	if p.only != nil {
		p.only.y.release()
	}
}

// Encode returns a payload for each band. It solves as many bands at a time as
// there are workers, which bounds the memory for Y and U.
func (p *Patched) Encode(ctx context.Context, quality float64, iterations int, backend factor.Backend) ([][]byte, error) {
	payloads, clock := make([][]byte, len(p.bands)), stage.From(ctx)
	for first := 0; first < len(p.bands); first += p.workers {
		start, group := time.Now(), make([]*bandProblem, min(p.workers, len(p.bands)-first))
		parallel.Each(len(group), p.workers, func(i int) { group[i] = p.pose(first+i, quality, iterations) })
		clock.Since(stage.Patch, start)
		var batch []*factor.Problem
		for _, b := range group {
			batch = b.appendProblems(batch)
		}
		if err := backend.Solve(ctx, batch); err != nil {
			return nil, err
		}
		start = time.Now()
		parallel.Each(len(group), p.workers, func(i int) {
			payloads[first+i] = group[i].payload()
			group[i].release()
		})
		clock.Since(stage.Code, start)
	}
	return payloads, nil
}

// A bandProblem holds the problems of one band's planes.
type bandProblem struct {
	header header
	owned  *patchedBand // nil if the image keeps the band
	u      matrices
	planes [3]planeProblem
}

var bandProblems = sync.Pool{New: func() any { return new(bandProblem) }}

func (p *Patched) pose(band int, quality float64, iterations int) *bandProblem {
	b, layout, patched := bandProblems.Get().(*bandProblem), p.img.Layout, p.only
	if patched == nil {
		patched = patchBand(p.img, p.bands[band])
		b.owned = patched
	}
	b.header = header{steps: stepsFor(quality, layout), turn: patched.turn}
	b.u = newMatrices(layout, p.img.Width, p.bands[band].Height)
	for i, y := range patched.y.planes {
		b.planes[i].pose(y.entries, b.u.planes[i].entries, b.header.columnSteps(layout, i), iterations)
	}
	return b
}

func (b *bandProblem) appendProblems(batch []*factor.Problem) []*factor.Problem {
	for i := range b.u.planes {
		batch = append(batch, &b.planes[i].Problem)
	}
	return batch
}

// solution returns the finished planes, without those at the end that are all zero.
func (b *bandProblem) solution() (planes []entropy.Plane) {
	b.planes[0].keepBlackAndWhite()
	for i, u := range b.u.planes {
		planes = append(planes, b.planes[i].finish(u.across))
	}
	for len(planes) > 1 && isZero(&planes[len(planes)-1]) {
		planes = planes[:len(planes)-1]
	}
	return planes
}

func isZero(p *entropy.Plane) bool {
	for i, end := range p.Ends {
		if end != 0 || p.U[64*i] != 0 {
			return false
		}
	}
	return true
}

func (b *bandProblem) payload() []byte {
	planes := b.solution()
	b.header.planes = len(planes)
	return entropy.Append(b.header.appendTo(nil, b.u.layout), planes)
}

func (b *bandProblem) release() {
	b.u.release()
	if b.owned != nil {
		b.owned.y.release()
	}
	b.u, b.owned = matrices{}, nil
	for i := range b.planes {
		b.planes[i].Problem = factor.Problem{}
	}
	bandProblems.Put(b)
}
