package cosine

import (
	"context"
	"sync"
	"time"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// A Recipe is a profile's way of posing and storing a band.
type Recipe struct {
	// Steps returns those of luma and chroma, as a [Header] has them, for a band's patch matrices.
	Steps    func(quality float64, y Matrices) [2]uint16
	Widths   Widths
	Prices   Prices
	Trimming Trimming
	// Code returns the payload. It may overwrite the planes.
	Code func(Header, raster.Layout, []Factors) []byte
}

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
	y    Matrices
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
	b := &patchedBand{y: NewMatrices(img.Layout, img.Width, band.Height)}
	y := b.y.Planes
	for i, plane := range img.Planes {
		lapped.Forward(y[i].Entries, plane, band.InPlane(img.Layout, i))
	}
	if len(y) == 3 {
		b.turn = bestTurn(y[1].Entries, y[2].Entries)
		mix(y[1].Entries, y[2].Entries, NewMixer(b.turn, img.Pooled && img.Layout == raster.YCbCr420))
	}
	return b
}

// Release gives back the memory. p must not be used afterwards.
func (p *Patched) Release() {
	if p.only != nil {
		p.only.y.Release()
	}
}

// Encode returns a payload for each band. It solves as many bands at a time as
// there are workers, which bounds the memory for Y and U.
func (p *Patched) Encode(ctx context.Context, r *Recipe, quality float64, iterations int, backend factor.Backend) ([][]byte, error) {
	payloads, clock := make([][]byte, len(p.bands)), stage.From(ctx)
	for first := 0; first < len(p.bands); first += p.workers {
		start, group := time.Now(), make([]*bandProblem, min(p.workers, len(p.bands)-first))
		parallel.Each(len(group), p.workers, func(i int) { group[i] = p.pose(r, first+i, quality, iterations) })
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
	recipe *Recipe
	header Header
	owned  *patchedBand // nil if the image keeps the band
	u      Matrices
	planes [3]planeProblem
}

var bandProblems = sync.Pool{New: func() any { return new(bandProblem) }}

func (p *Patched) pose(r *Recipe, band int, quality float64, iterations int) *bandProblem {
	b, layout, patched := bandProblems.Get().(*bandProblem), p.img.Layout, p.only
	if patched == nil {
		patched = patchBand(p.img, p.bands[band])
		b.owned = patched
	}
	b.recipe, b.header = r, Header{Steps: r.Steps(quality, patched.y), Turn: patched.turn}
	b.u = NewMatrices(layout, p.img.Width, p.bands[band].Height)
	for i, y := range patched.y.Planes {
		b.planes[i].pose(y.Entries, b.u.Planes[i].Entries, r.Widths.ColumnSteps(b.header, layout, i), r.Prices, iterations)
	}
	return b
}

func (b *bandProblem) appendProblems(batch []*factor.Problem) []*factor.Problem {
	for i := range b.u.Planes {
		batch = append(batch, &b.planes[i].Problem)
	}
	return batch
}

// solution returns the finished planes, without those at the end that are all zero.
func (b *bandProblem) solution() (planes []Factors) {
	b.planes[0].keepBlackAndWhite()
	for i, u := range b.u.Planes {
		planes = append(planes, b.planes[i].finish(u.Across, b.recipe.Trimming))
	}
	for len(planes) > 1 && isZero(&planes[len(planes)-1]) {
		planes = planes[:len(planes)-1]
	}
	return planes
}

func isZero(p *Factors) bool {
	for i, end := range p.Ends {
		if end != 0 || p.U[64*i] != 0 {
			return false
		}
	}
	return true
}

func (b *bandProblem) payload() []byte {
	planes := b.solution()
	b.header.Planes = len(planes)
	return b.recipe.Code(b.header, b.u.Layout, planes)
}

func (b *bandProblem) release() {
	b.u.Release()
	if b.owned != nil {
		b.owned.y.Release()
	}
	b.u, b.owned = Matrices{}, nil
	for i := range b.planes {
		b.planes[i].Problem = factor.Problem{}
	}
	bandProblems.Put(b)
}
