//go:build cuda

package gpu

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/base/parallel"
)

// A chunk smaller than this is not worth its launches.
const leastChunkBytes = 16 << 20

// A call is one batch on its way through the tracks.
type call[T any] struct {
	backend    *Backend
	batch      []T
	footprints []footprint
	work       func(context.Context, *chunk, []T) error

	mu       sync.Mutex
	finished []bool
	cause    error
}

// run cuts a batch into chunks and does the work of each on the next free track.
func run[T interface{ Validate() error }](ctx context.Context, b *Backend, batch []T,
	measure func(T) footprint, work func(context.Context, *chunk, []T) error,
) error {
	c := &call[T]{
		backend: b, batch: batch, work: work,
		footprints: make([]footprint, len(batch)), finished: make([]bool, len(batch)),
	}
	err := parallel.For(len(batch), runtime.GOMAXPROCS(0), func(i int) error {
		c.footprints[i] = measure(batch[i])
		return batch[i].Validate()
	})
	if err != nil {
		return err
	}
	var chunks sync.WaitGroup
	for _, items := range cut(c.footprints, cap(b.turns), b.chunkBytes) {
		select {
		case card := <-b.turns:
			chunks.Go(func() {
				defer func() { b.turns <- card }()
				c.runOn(ctx, card, items)
			})
		case <-ctx.Done():
		}
	}
	chunks.Wait()
	if err := ctx.Err(); err != nil || c.cause == nil {
		return err
	}
	fault := &Fault{Cause: c.cause}
	for i, finished := range c.finished {
		if !finished {
			fault.Unfinished = append(fault.Unfinished, i)
		}
	}
	return fault
}

func totalOf(items []footprint) (total int) {
	for _, f := range items {
		total += f.total()
	}
	return total
}

// cut returns ranges of items: one for each track if the batch is large enough,
// and more if the tracks cannot hold it. Only an item alone can exceed a track.
func cut(items []footprint, tracks, chunkBytes int) (chunks []span) {
	enough := max(totalOf(items)/tracks, leastChunkBytes)
	begin, bytes := 0, 0
	for i, f := range items {
		if i > begin && (bytes >= enough || bytes+f.total() > chunkBytes) {
			chunks = append(chunks, span{begin, i})
			begin, bytes = i, 0
		}
		bytes += f.total()
	}
	if begin < len(items) {
		chunks = append(chunks, span{begin, len(items)})
	}
	return chunks
}

// runOn does the work of some items, in halves if the driver runs out of memory.
func (c *call[T]) runOn(ctx context.Context, on *card, items span) {
	footprints := c.footprints[items.begin:items.end]
	if need := footprints[0].total(); need > on.trackBytes {
		c.fail(fmt.Errorf("%s is out of memory: one matrix needs %d kB, and %d kB were free", on.Name(), need/1000, on.trackBytes/1000))
		return
	}
	t, err := on.take(ctx)
	if err != nil {
		c.fail(err)
		return
	}
	var need needs
	for _, f := range footprints {
		need.add(f.needs())
	}
	p, err := t.begin(need, needs{c.backend.chunkBytes, c.backend.chunkBytes})
	if err == nil {
		err = c.work(ctx, newChunk(p, footprints), c.batch[items.begin:items.end])
	}
	t.Release()
	outOfMemory := errors.Is(err, cu.OutOfMemory)
	switch {
	case err == nil:
		for i := items.begin; i < items.end; i++ {
			c.finished[i] = true
		}
	case errors.Is(err, ctx.Err()): // run reports it
	case outOfMemory && items.len() > 1:
		middle := items.begin + items.len()/2
		c.runOn(ctx, on, span{items.begin, middle})
		c.runOn(ctx, on, span{middle, items.end})
	default:
		c.fail(on.blame(err))
	}
}

func (c *call[T]) fail(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cause == nil {
		c.cause = cause
	}
}
