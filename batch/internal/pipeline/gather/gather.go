// Package gather joins the solver calls of many images into batches for one device.
//
// A call goes to the device at once if that has room for another. Otherwise it joins the calls that
// are waiting, and they go together when there is room. So batches grow only as far as the device is
// slow, and no call ever waits for one that may not come.
package gather

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/rqmf/rqmf/factor"
)

// callsAtOnce lets one batch go up and another come down while a third is solved.
const callsAtOnce = 3

// A Backend gathers the calls of the goroutines that have entered it. They must share one context.
type Backend struct {
	device       factor.Backend
	batchValues  int64
	cores, calls *semaphore.Weighted

	mu       sync.Mutex
	grams    *batch[factor.Gram]
	problems *batch[factor.Problem]
}

// New returns a backend for goroutines of which at most cores work at a time.
func New(device factor.Backend, cores int, batchPixels int64) *Backend {
	return &Backend{
		device: device, batchValues: batchPixels + batchPixels/2, // with chroma at half size
		cores: semaphore.NewWeighted(int64(cores)), calls: semaphore.NewWeighted(callsAtOnce),
	}
}

// Enter waits for a core, which the caller holds until Leave except while it waits for the device.
func (b *Backend) Enter() { take(b.cores) }

// Leave gives the core back.
func (b *Backend) Leave() { b.cores.Release(1) }

func take(s *semaphore.Weighted) { _ = s.Acquire(context.Background(), 1) } // fails only when its context ends

// Name implements [factor.Backend].
func (b *Backend) Name() string { return b.device.Name() }

// Gram implements [factor.Backend].
func (b *Backend) Gram(ctx context.Context, grams []*factor.Gram) error {
	return join(ctx, b, &b.grams, b.device.Gram, grams, func(g *factor.Gram) int { return len(g.Y) })
}

// Solve implements [factor.Backend].
func (b *Backend) Solve(ctx context.Context, problems []*factor.Problem) error {
	return join(ctx, b, &b.problems, b.device.Solve, problems, func(p *factor.Problem) int { return len(p.Y) })
}

// A batch is the calls of one kind that will be made together.
type batch[T any] struct {
	items  []*T
	values int64
	done   chan struct{}
	err    error
}

// join adds items to the open batch and waits for its result.
func join[T any](
	ctx context.Context, b *Backend, open **batch[T], call func(context.Context, []*T) error, items []*T, values func(*T) int,
) error {
	b.mu.Lock()
	if *open == nil || (*open).values >= b.batchValues {
		*open = &batch[T]{done: make(chan struct{})}
		go send(ctx, b, open, *open, call)
	}
	joined := *open
	for _, item := range items {
		joined.items, joined.values = append(joined.items, item), joined.values+int64(values(item))
	}
	b.mu.Unlock()

	b.Leave()
	<-joined.done // even after an interrupt: the device may be writing to the items
	b.Enter()
	return joined.err
}

// send waits until the device has room, and only then closes the batch.
func send[T any](ctx context.Context, b *Backend, open **batch[T], mine *batch[T], call func(context.Context, []*T) error) {
	take(b.calls)
	defer b.calls.Release(1)
	b.mu.Lock()
	if *open == mine {
		*open = nil
	}
	b.mu.Unlock()
	mine.err = call(ctx, mine.items)
	close(mine.done)
}
