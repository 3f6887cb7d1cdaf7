package paper

import (
	"context"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// Factor treats each plane as luma, and solves them all as one batch.
func Factor(ctx context.Context, pixels []raster.Plane, s Settings, backend factor.Backend, workers int) ([]*factor.Problem, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	planes, problems := make([]*plane, len(pixels)), make([]*factor.Problem, len(pixels))
	for i := range planes {
		planes[i] = &plane{pixels: pixels[i]}
		problems[i] = &planes[i].problem
	}
	e := encoder{s, backend, max(workers, 1), stage.From(ctx)}
	if err := e.factorize(ctx, planes); err != nil {
		return nil, err
	}
	return problems, nil
}
