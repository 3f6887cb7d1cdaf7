package paper

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/raster"
)

var errRGB = errors.New("the paper profile holds grey or YCbCr planes, not RGB")

// A plane is one plane of one band on its way through the encoder.
type plane struct {
	pixels raster.Plane
	chroma bool

	gram    factor.Gram
	start   svdStart
	problem factor.Problem
}

var sparePlanes = sync.Pool{New: func() any { return new(plane) }}

type encoder struct {
	Settings
	backend factor.Backend
	workers int
	clock   *stage.Clock
}

// Encode returns one payload for each of [raster.Bands]. It calls the backend from
// the calling goroutine, with all planes of up to workers bands at a time.
func Encode(ctx context.Context, img *raster.Image, s Settings, backend factor.Backend, workers int) ([][]byte, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if img.Layout == raster.RGB {
		return nil, errRGB
	}
	e := encoder{s, backend, max(workers, 1), stage.From(ctx)}
	bands := raster.Bands(img.Width, img.Height)
	payloads := make([][]byte, len(bands))
	for first := 0; first < len(bands); first += e.workers {
		end := min(first+e.workers, len(bands))
		if err := e.encodeBands(ctx, payloads[first:end], img, bands[first:end]); err != nil {
			return nil, err
		}
	}
	return payloads, nil
}

func (e *encoder) encodeBands(ctx context.Context, payloads [][]byte, img *raster.Image, bands []raster.Band) error {
	count := len(img.Planes)
	planes := make([]*plane, 0, len(bands)*count)
	for _, band := range bands {
		for i, whole := range img.Planes {
			p := sparePlanes.Get().(*plane)
			p.pixels, p.chroma = whole.Rows(band.InPlane(img.Layout, i)), i > 0
			planes = append(planes, p)
		}
	}
	// After an error a backend may still hold the planes, so they are not reused.
	if err := e.factorize(ctx, planes); err != nil {
		return err
	}
	e.each(stage.Code, len(bands), func(b int) { payloads[b] = writePayload(planes[b*count:][:count]) })
	for _, p := range planes {
		p.pixels = raster.Plane{}
		sparePlanes.Put(p)
	}
	return nil
}

func (e *encoder) factorize(ctx context.Context, planes []*plane) error {
	e.each(stage.Patch, len(planes), func(i int) { e.pose(planes[i]) })
	if !e.RandomStart {
		grams := make([]*factor.Gram, len(planes))
		for i, p := range planes {
			grams[i] = &p.gram
		}
		if err := e.backend.Gram(ctx, grams); err != nil {
			return err
		}
		e.each(stage.Patch, len(planes), func(i int) { planes[i].start.compute(grams[i], planes[i].problem.Rank()) })
	}
	if e.Lambda > 0 {
		return e.solveAdaptively(ctx, planes)
	}
	return e.solve(ctx, planes, bounds{int16(e.Min), int16(e.Max)})
}

// pose fills in all of the plane's problem that does not depend on the bounds.
func (e *encoder) pose(p *plane) {
	old := &p.problem
	y := Patches(old.Y, p.pixels)
	m := len(y) / factor.Width
	d := e.rank(m, p.chroma)
	weight := proximalWeight(p.pixels, e.gamma(p.chroma))
	rules := reuse.Slice(old.ColumnsU, d)
	p.gram.Y = y
	p.problem = factor.Problem{
		Y: y, U: reuse.Slice(old.U, m*d), V: reuse.Slice(old.V, factor.Width*d),
		ColumnsU: rules, ColumnsV: rules,
		MU: weight, MV: weight, Iterations: e.Iterations,
	}
}

func (e *encoder) solve(ctx context.Context, planes []*plane, b bounds) error {
	batch := make([]*factor.Problem, len(planes))
	for i, p := range planes {
		problem := &p.problem
		for j := range problem.ColumnsU {
			problem.ColumnsU[j] = factor.Column{Min: b.min, Max: b.max}
		}
		if e.RandomStart {
			startAtRandom(problem, b)
		} else {
			p.start.apply(problem, b)
		}
		// A high rank with the widest bounds can start too large for 32-bit sums.
		for !problem.Fits() {
			for k := range problem.V {
				problem.V[k] /= 2
			}
		}
		batch[i] = problem
	}
	return e.backend.Solve(ctx, batch)
}

// each runs n steps on the workers, and counts their time toward s.
func (e *encoder) each(s stage.Stage, n int, step func(i int)) {
	parallel.Each(n, e.workers, func(i int) {
		defer e.clock.Since(s, time.Now())
		step(i)
	})
}
