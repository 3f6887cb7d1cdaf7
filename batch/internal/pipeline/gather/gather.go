// Package gather lets many goroutines share a few cores and one backend, and
// joins their calls of the backend into large batches.
package gather

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/rqmf/rqmf/factor"
)

// A Crew is a set of goroutines that may call the backend. It knows which of
// them are running, because a batch is sent once it is full, or once all are
// waiting and so none can add to it.
type Crew struct {
	backend     factor.Backend
	batchPixels int64
	cores       *semaphore.Weighted
	group       sync.WaitGroup

	mu       sync.Mutex
	running  int
	grams    *batch[factor.Gram]
	problems *batch[factor.Problem]
}

// NewCrew returns a crew of which at most cores members work at a time. With
// batchPixels at zero, calls go straight to the backend, which may then be nil.
func NewCrew(backend factor.Backend, cores int, batchPixels int64) *Crew {
	return &Crew{backend: backend, batchPixels: batchPixels, cores: semaphore.NewWeighted(int64(cores))}
}

// Go runs f as a member. f must wrap in [Crew.Idle] any wait that could depend on another member.
func (c *Crew) Go(f func()) {
	c.count(+1)
	c.group.Go(func() {
		defer c.count(-1)
		f()
	})
}

// Wait waits for all members and batches to end.
func (c *Crew) Wait() { c.group.Wait() }

// Idle runs wait, during which the calling member cannot add to a batch. It must not hold a core.
func (c *Crew) Idle(wait func()) {
	c.count(-1)
	defer c.count(+1)
	wait()
}

// TakeCores waits for n cores.
func (c *Crew) TakeCores(n int) {
	_ = c.cores.Acquire(context.Background(), int64(n)) // fails only when its context ends
}

// TakeSpareCores takes up to most of the cores that nobody wants, and returns their number.
func (c *Crew) TakeSpareCores(most int) (taken int) {
	for taken < most && c.cores.TryAcquire(1) {
		taken++
	}
	return taken
}

// ReturnCores gives back n cores.
func (c *Crew) ReturnCores(n int) { c.cores.Release(int64(n)) }

// Backend returns the backend for members to call while they hold the given
// number of cores, which others use in the meantime. All calls must have one context.
func (c *Crew) Backend(cores int) factor.Backend {
	if c.batchPixels == 0 {
		return c.backend
	}
	return gathering{c, cores}
}

type gathering struct {
	crew  *Crew
	cores int
}

func (g gathering) Name() string { return g.crew.backend.Name() }

func (g gathering) Gram(ctx context.Context, grams []*factor.Gram) error {
	samples := 0
	for _, gram := range grams {
		samples += len(gram.Y)
	}
	return join(ctx, g, &g.crew.grams, g.crew.backend.Gram, grams, samples)
}

func (g gathering) Solve(ctx context.Context, problems []*factor.Problem) error {
	samples := 0
	for _, problem := range problems {
		samples += len(problem.Y)
	}
	return join(ctx, g, &g.crew.problems, g.crew.backend.Solve, problems, samples)
}

// A batch is the calls of one kind that will be made together.
type batch[T any] struct {
	items   []*T
	samples int64
	callers int
	call    func([]*T) error
	done    chan struct{}
	err     error
}

// join adds items to the open batch and waits for its result.
func join[T any](ctx context.Context, g gathering, open **batch[T], call func(context.Context, []*T) error, items []*T, samples int) error {
	c := g.crew
	c.mu.Lock()
	if *open == nil {
		*open = &batch[T]{call: func(items []*T) error { return call(ctx, items) }, done: make(chan struct{})}
	}
	b := *open
	b.items, b.samples, b.callers = append(b.items, items...), b.samples+int64(samples), b.callers+1
	if 2*b.samples >= 3*c.batchPixels { // a pixel is 1.5 samples, with chroma at half size
		send(c, open)
	}
	c.mu.Unlock()

	c.ReturnCores(g.cores)
	c.count(-1)
	<-b.done // even after an interrupt: the backend may be writing to the items
	c.TakeCores(g.cores)
	return b.err
}

// send starts the open batch, if there is one. The caller holds the lock.
func send[T any](c *Crew, open **batch[T]) {
	b := *open
	if b == nil {
		return
	}
	*open = nil
	c.group.Go(func() {
		b.err = b.call(b.items)
		c.count(b.callers)
		close(b.done)
	})
}

func (c *Crew) count(change int) {
	if c.batchPixels == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running += change; c.running == 0 {
		send(c, &c.grams)
		send(c, &c.problems)
	}
}
