//go:build cuda

package gpu

import (
	"context"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/factor"
)

// Gram implements [factor.Backend]. If a GPU fails, the error is a [*Fault].
func (b *Backend) Gram(ctx context.Context, batch []*factor.Gram) error {
	return run(ctx, b, batch, gramFootprint, gramChunk)
}

func gramFootprint(g *factor.Gram) footprint {
	f := itemFootprint(g.Y, gramRows)
	f.add(output, sizeOf[int64](len(g.Product)))
	return f
}

func gramChunk(ctx context.Context, c *chunk, batch []*factor.Gram) error {
	for i, g := range batch {
		_, c.problems[i].sums = take[int64](c, output, len(g.Product))
		c.addY(i, g.Y, true, gramRows)
	}
	up, down := c.finish()
	err := c.roundTrip(ctx, up, func() error {
		products := c.used[output]
		if err := cu.MemsetD8Async(c.address(products.begin), 0, int64(products.len()), c.compute); err != nil {
			return err
		}
		return c.launchOnTiles(gram)
	}, down)
	if err != nil {
		return err
	}
	for i, g := range batch {
		copy(g.Product[:], view[int64](c, c.problems[i].sums, len(g.Product)))
	}
	return nil
}
