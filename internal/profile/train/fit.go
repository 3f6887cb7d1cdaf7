//go:build fit

package train

import (
	"slices"

	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/train/lanes"
)

// FitModel returns what lanes/model.bin holds.
func FitModel(samples []cosine.Sample) *lanes.Model {
	var parts []lanes.Sample
	for _, s := range samples {
		s.Solve(Recipe, func(_ cosine.Header, planes []cosine.Factors) {
			eachGroup(s.Image.Layout, planes, func(group []lanes.Plane, ends []uint8) {
				for i, p := range group {
					p.U = slices.Clone(p.U)
					parts = append(parts, lanes.Sample{Plane: p, Number: i, End: int(ends[i])})
				}
			})
		})
	}
	return lanes.Fit(parts)
}
