//go:build fit

package cosine

import (
	"context"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// A Sample is an image of one band, and a quality, to fit a profile's tables on.
type Sample struct {
	Image   *raster.Image
	Quality float64
}

// Solve calls use with what the recipe would code for the value.
func (s Sample) Solve(r *Recipe, use func(Header, []Factors)) {
	ctx, recipe := context.Background(), *r
	recipe.Code = func(h Header, _ raster.Layout, planes []Factors) []byte {
		use(h, planes)
		return nil
	}
	p := Patch(ctx, s.Image, 1)
	defer p.Release()
	if _, err := p.Encode(ctx, &recipe, s.Quality, 1, cpu.New(1)); err != nil {
		panic(err)
	}
}
