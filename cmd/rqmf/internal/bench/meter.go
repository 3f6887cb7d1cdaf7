package bench

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/rqmf/rqmf/factor"
)

// A meter is a backend that adds up the work asked of another, and its time.
type meter struct {
	factor.Backend
	multiplyAdds, nanoseconds atomic.Int64
}

func (m *meter) Gram(ctx context.Context, batch []*factor.Gram) error {
	start := time.Now()
	err := m.Backend.Gram(ctx, batch)
	m.nanoseconds.Add(int64(time.Since(start)))
	for _, g := range batch {
		m.multiplyAdds.Add(gramMultiplyAdds(len(g.Y) / factor.Width))
	}
	return err
}

func (m *meter) Solve(ctx context.Context, batch []*factor.Problem) error {
	start := time.Now()
	err := m.Backend.Solve(ctx, batch)
	m.nanoseconds.Add(int64(time.Since(start)))
	for _, p := range batch {
		m.multiplyAdds.Add(denseMultiplyAdds(p))
	}
	return err
}

// gramMultiplyAdds counts one triangle of YᵀY.
func gramMultiplyAdds(rows int) int64 { return int64(rows) * factor.Width * (factor.Width + 1) / 2 }

// denseMultiplyAdds counts the work of a solved problem as the reference does it.
func denseMultiplyAdds(p *factor.Problem) int64 {
	m, d := int64(p.Rows()), int64(p.Rank())
	timesY := m * factor.Width * d
	// An iteration forms YV and YᵀU, forms VᵀV and UᵀU, and multiplies U and V by those.
	count := int64(min(p.Changes+1, p.Iterations)) * 2 * (timesY + (m+factor.Width)*d*d)
	if p.Start == factor.StartProjected {
		count += timesY
	}
	return count
}
