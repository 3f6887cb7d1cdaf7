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

// A call is one batch on its way through the lanes.
type call[T any] struct {
	backend    *Backend
	batch      []T
	footprints []footprint
	work       func(context.Context, *chunk, []T) error

	mu       sync.Mutex
	finished []bool
	cause    error
}

// run cuts a batch into chunks and does the work of each on the next idle lane.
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
	for _, items := range cut(c.footprints, b.lanes(), b.laneBytes) {
		select {
		case l := <-b.idle:
			chunks.Go(func() {
				defer func() { b.idle <- l }()
				c.runOn(ctx, l, items)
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

// cut returns ranges of items: one for each lane if the batch is large enough,
// and more if the lanes cannot hold it. Only an item alone can exceed a lane.
func cut(items []footprint, lanes, laneBytes int) (chunks []span) {
	enough := max(totalOf(items)/lanes, leastChunkBytes)
	begin, bytes := 0, 0
	for i, f := range items {
		if i > begin && (bytes >= enough || bytes+f.total() > laneBytes) {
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
func (c *call[T]) runOn(ctx context.Context, l *lane, items span) {
	if ctx.Err() != nil {
		return
	}
	if cause := c.backend.broken.Load(); cause != nil {
		c.fail(*cause)
		return
	}
	footprints := c.footprints[items.begin:items.end]
	if need := footprints[0].total(); need > l.size {
		c.fail(fmt.Errorf("%v is out of memory: one matrix needs %d kB, and %d kB were free", l.card, need/1000, l.size/1000))
		return
	}
	err := l.inContext(func() error {
		if err := l.pin(totalOf(footprints)); err != nil {
			return err
		}
		return c.work(ctx, newChunk(l, footprints), c.batch[items.begin:items.end])
	})
	outOfMemory := errors.Is(err, cu.OutOfMemory)
	switch {
	case err == nil:
		for i := items.begin; i < items.end; i++ {
			c.finished[i] = true
		}
	case errors.Is(err, ctx.Err()): // run reports it
	case outOfMemory && items.len() > 1:
		middle := items.begin + items.len()/2
		c.runOn(ctx, l, span{items.begin, middle})
		c.runOn(ctx, l, span{middle, items.end})
	default:
		c.fail(c.backend.blame(l.card, err))
	}
}

func (c *call[T]) fail(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cause == nil {
		c.cause = cause
	}
}
