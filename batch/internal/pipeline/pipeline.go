// Package pipeline reads and compresses inputs on many cores and GPUs, in bounded memory.
//
//	feeder --> queue --> workers, one for each core (cores.go)   --> consumers
//	                 \-> tracks, several for each GPU (track.go) -/
//
// The feeder submits inputs in order, and consumers take the results in the same order.
// In between, a worker takes one image all the way while it is in cache, and a track takes a batch.
//
// Only two things are ever waited for (budget.go). The feeder waits for room in the window, which
// consumers give back. A worker or a track waits for room for pixels, only while it holds none.
package pipeline

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/factor"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// The queue is deep so that a track finds a batch there, and remote inputs are fetched ahead.
const leastQueue, queueEachWorker = 256, 16

// Config says what to read and how to compress it.
type Config struct {
	Listing            *source.Listing
	Read               imagefile.Options // Want is chosen here
	MaxSide, ShortSide int
	// Flatten leaves out an image's alpha and its original.
	Flatten bool
	// Tries are the options to compress each image with, most often one. They differ only in quality.
	Tries []profile.Options
	// Copy, if set, picks the inputs that stay as they are if they are rqmf images.
	Copy func(input int) bool

	// Devices, if set, take whole images where they can, and otherwise solve. Without them Backend does, or else the CPU.
	Devices     offload.Pool
	Backend     factor.Backend
	BatchPixels int64
	Workers     int
	Memory      int64 // zero for the default

	// Examine, if set, is shown each image that a worker has compressed, in its true colours.
	Examine func(input int, original *raster.Image, compressed [][]byte)
	// Watch, if set, sees each result before its consumer does.
	Watch func(input int, result *Result)
}

// A Pipeline is a run in progress.
type Pipeline struct {
	Config
	budgets
	ctx    context.Context
	cancel context.CancelCauseFunc
	reader *source.Reader
	ledger *ledger

	queue    chan *Task
	returned chan *Task   // from a track to the workers
	pending  atomic.Int64 // unfinished tasks, and one until the feeder is done
	finished chan struct{}

	solver  atomic.Pointer[solver]
	tracks  atomic.Int64 // that are at work
	filling sync.Mutex   // held by the track that is drawing a batch

	workers, consumers sync.WaitGroup
}

// Run calls feed, which submits inputs and starts the consumers of their
// results. It returns when all of them have ended, with the first error.
//
// If an [Audit] finds a device wrong and the pool excuses that, all work in progress
// is dropped, and feed is called again for what has not been published.
func Run(ctx context.Context, config Config, feed func(*Pipeline) error) error {
	published := &ledger{shards: map[offload.Device]map[int]string{}}
	for {
		err := runOnce(ctx, config, published, feed)
		wrong, found := errors.AsType[*mismatch](err)
		if !found {
			return err
		}
		wrong.published = published.shards[wrong.device]
		if err := config.Devices.Excuse(wrong.device, wrong); err != nil {
			return err
		}
	}
}

func runOnce(ctx context.Context, config Config, published *ledger, feed func(*Pipeline) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	p := &Pipeline{
		Config: config, ctx: ctx, cancel: cancel, reader: config.Listing.NewReader(ctx), ledger: published,
		queue:    make(chan *Task, max(leastQueue, queueEachWorker*config.Workers)),
		returned: make(chan *Task), finished: make(chan struct{}),
	}
	defer p.reader.Close()
	p.pending.Store(1)
	p.start()

	p.failOn(feed(p))
	close(p.queue)
	p.countFinished()
	p.consumers.Wait()
	p.workers.Wait()
	return context.Cause(ctx)
}

// start decides who draws on the queue.
func (p *Pipeline) start() {
	pool := p.Devices
	settings, wholeImages := p.deviceSettings()
	p.budgets = p.divideMemory(pool != nil && wholeImages)
	switch {
	case pool == nil:
		p.useSolver(p.Backend, p.BatchPixels)
		p.startWorkers(p.queue)
	case wholeImages && pool.Shared():
		p.startWorkers(p.queue)
		go p.runDevices(settings)
	case wholeImages:
		p.startWorkers(nil) // for what the devices decline
		p.workers.Go(func() { p.runDevices(settings) })
	case pool.Shared():
		p.startWorkers(p.queue)
		go p.awaitSolver(pool)
	default:
		p.awaitSolver(pool)
		p.startWorkers(p.queue)
	}
}

// Each passes use the result of each input in turn, with its place in the ascending list.
// An audit comes before the last, so a lone result is the CPU's bytes.
func Each(ctx context.Context, config Config, inputs []int, use func(i int, result *Result) error) error {
	used := 0
	return Run(ctx, config, func(p *Pipeline) error {
		left, audit := inputs[used:], p.NewAudit()
		tasks := make(chan *Task, len(left))
		defer close(tasks)
		vouchAndUse := func(result *Result) error {
			if used == len(inputs)-1 {
				if err := audit.Vouch(); err != nil {
					return err
				}
			}
			used++
			return use(used-1, result)
		}
		p.Consume(func() error {
			for task := range tasks {
				if err := p.Use(task, vouchAndUse); err != nil {
					return err
				}
			}
			return nil
		})
		for _, input := range left {
			task, err := p.Submit(input, audit)
			if err != nil {
				return err
			}
			tasks <- task
		}
		return nil
	})
}

func (p *Pipeline) failOn(err error) {
	if err != nil {
		p.cancel(err)
	}
}

// Context returns a context that ends when the run fails.
func (p *Pipeline) Context() context.Context { return p.ctx }

// Consume runs f beside the feeder. It must take its tasks in the order they were submitted.
func (p *Pipeline) Consume(f func() error) { p.consumers.Go(func() { p.failOn(f()) }) }

// Submit starts on an input, waiting until there is room for it. Only feed may call it.
func (p *Pipeline) Submit(input int, audit *Audit) (*Task, error) {
	t := &Task{Input: input, audit: audit, held: p.window.share(p.Listing.SampleSize(input) + bytesEachTask), done: make(chan struct{})}
	err := p.window.Acquire(p.ctx, t.held)
	if err == nil {
		t.item, err = p.reader.Next(input)
	}
	if err != nil {
		return nil, err
	}
	p.pending.Add(1)
	select {
	case p.queue <- t:
	case <-p.ctx.Done():
	}
	return t, p.ctx.Err()
}

// Use waits for a task, passes its result to use, and then frees its memory.
func (p *Pipeline) Use(t *Task, use func(*Result) error) error {
	select {
	case <-t.done:
	case <-p.ctx.Done():
		return p.ctx.Err()
	}
	defer p.window.Release(t.held)
	if p.Watch != nil {
		p.Watch(t.Input, &t.result)
	}
	result := t.result
	t.result = Result{} // a consumer's list may keep the task for long
	return use(&result)
}
