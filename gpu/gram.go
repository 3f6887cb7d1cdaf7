//go:build cuda

package gpu

import (
	"context"

	"github.com/rqmf/rqmf/factor"
)

// Gram implements [factor.Backend]. If a GPU fails, the error is a [*Fault].
func (b *Backend) Gram(ctx context.Context, batch []*factor.Gram) error {
	return run(ctx, b, batch, gramFootprint, gramChunk)
}

const productBytes = 8 * width * width

func gramFootprint(g *factor.Gram) footprint {
	f := itemFootprint(g.Y, gramRows)
	f.add(scratch, productBytes)
	f.add(output, productBytes)
	return f
}

func gramChunk(ctx context.Context, c *chunk, batch []*factor.Gram) error {
	at := c.zeroed(len(batch) * productBytes)
	for i, g := range batch {
		c.problems[i].sums = at + offset(i*productBytes)
		c.addY(i, g.Y, true, gramRows)
	}
	c.finish()
	c.launchOnTiles(gram)
	products, err := c.run(ctx, at, len(batch)*productBytes)
	if err != nil {
		return err
	}
	for i, g := range batch {
		copy(g.Product[:], viewAs[int64](products[i*productBytes:], len(g.Product)))
	}
	return nil
}
