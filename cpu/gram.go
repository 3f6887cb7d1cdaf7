package cpu

import (
	"context"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/parallel"
)

// gramRows is the number of rows that a Gram kernel takes at a time.
const gramRows = 256

// A gramPart sums YᵀY over some rows of Y. Only the lower triangle counts.
type gramPart struct {
	// paired[g][p][i] holds column 8g+i of rows 2p and 2p+1. It comes first to be aligned.
	paired [width / 8][gramRows / 2][8]pair //nolint:unused // only the kernel uses it
	sum    [width][width]int64
}

var gramParts = sync.Pool{New: func() any { return new(gramPart) }}

func gram(ctx context.Context, g *factor.Gram, workers int) error {
	if err := g.Validate(); err != nil {
		return err
	}
	clear(g.Product[:])
	if workers == 1 {
		sumGram(g.Y).drainInto(g)
		return ctx.Err()
	}
	var mutex sync.Mutex
	rows := len(g.Y) / width
	return parallel.For(workers, workers, func(i int) error {
		part := sumGram(g.Y[rows*i/workers*width : rows*(i+1)/workers*width])
		mutex.Lock()
		defer mutex.Unlock()
		part.drainInto(g)
		return ctx.Err()
	})
}

func sumGram(y []int16) *gramPart {
	part := gramParts.Get().(*gramPart)
	clear(part.sum[:])
	odd := len(y) % (2 * width)
	for rows := range slices.Chunk(y[odd:], gramRows*width) {
		addGram(part, rows)
	}
	addGramPlain(part, y[:odd])
	return part
}

// drainInto adds the part to both triangles of g's product, and releases it.
func (part *gramPart) drainInto(g *factor.Gram) {
	for i := range width {
		for j, sum := range part.sum[i][:i+1] {
			g.Product[i*width+j] += sum
			g.Product[j*width+i] = g.Product[i*width+j]
		}
	}
	gramParts.Put(part)
}
