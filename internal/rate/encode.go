package rate

import (
	"context"
	"sync"
	"time"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/parallel"
	"github.com/rqmf/rqmf/internal/raster"
	"github.com/rqmf/rqmf/internal/rate/entropy"
	"github.com/rqmf/rqmf/internal/rate/lapped"
	"github.com/rqmf/rqmf/internal/stage"
)

// Patched is an image as patch matrices, ready to be encoded at any quality.
type Patched struct {
	y       matrices
	width   int
	bands   []raster.Band
	turns   []int
	workers int
}

// Patch makes the patch matrices of a grey or YCbCr image.
func Patch(ctx context.Context, img *raster.Image, workers int) *Patched {
	defer stage.From(ctx).Since(stage.Patch, time.Now())
	bands := raster.Bands(img.Width, img.Height)
	p := &Patched{newMatrices(img.Layout, img.Width, img.Height), img.Width, bands, make([]int, len(bands)), workers}
	parallel.Each(len(bands), workers, func(b int) {
		for i, plane := range img.Planes {
			lapped.Forward(p.y.planes[i].entries, plane, bands[b].InPlane(img.Layout, i))
		}
		if y := p.y.band(bands[b]); len(y) == 3 {
			p.turns[b] = bestTurn(y[1].entries, y[2].entries)
			mix(y[1].entries, y[2].entries, newMixer(p.turns[b], img.Pooled && img.Layout == raster.YCbCr420))
		}
	})
	return p
}

// Release gives back the memory. p must not be used afterwards.
func (p *Patched) Release() { p.y.release() }

// Encode returns a payload for each band. It solves as many bands at a time as
// there are workers, which bounds the memory for U.
func (p *Patched) Encode(ctx context.Context, quality float64, iterations int, backend factor.Backend) ([][]byte, error) {
	payloads := make([][]byte, len(p.bands))
	for first := 0; first < len(p.bands); first += p.workers {
		group := make([]*bandProblem, min(p.workers, len(p.bands)-first))
		var batch []*factor.Problem
		for i := range group {
			group[i] = p.pose(first+i, quality, iterations)
			batch = group[i].appendProblems(batch)
		}
		if err := backend.Solve(ctx, batch); err != nil {
			return nil, err
		}
		start := time.Now()
		parallel.Each(len(group), p.workers, func(i int) {
			payloads[first+i] = group[i].payload()
			group[i].release()
		})
		stage.From(ctx).Since(stage.Code, start)
	}
	return payloads, nil
}

// A bandProblem holds the problems of one band's planes.
type bandProblem struct {
	header header
	u      matrices
	planes [3]planeProblem
}

var bandProblems = sync.Pool{New: func() any { return new(bandProblem) }}

func (p *Patched) pose(band int, quality float64, iterations int) *bandProblem {
	b, layout := bandProblems.Get().(*bandProblem), p.y.layout
	b.header = header{steps: stepsFor(quality, layout), turn: p.turns[band]}
	b.u = newMatrices(layout, p.width, p.bands[band].Height)
	for i, y := range p.y.band(p.bands[band]) {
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
	b.u = matrices{}
	for i := range b.planes {
		b.planes[i].Problem = factor.Problem{}
	}
	bandProblems.Put(b)
}
