// Package pipeline reads and compresses inputs on many cores, in bounded memory.
//
// One goroutine submits inputs in order, and a worker takes each one from its
// file to its compressed bytes. Two budgets bound the memory. An input holds a
// share of the first, by its file's size, from when it is submitted until its
// result is stored. It holds a share of the second, by its pixels, while it is
// decoded and compressed. Nothing that holds pixels waits for either budget.
package pipeline

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/batch/internal/pipeline/gather"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/factor"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/input/source"
)

const (
	// bytesEachPixel covers the decoded planes, Y, U and the reader's scratch.
	bytesEachPixel = 10
	// The fixed costs of an image that is being compressed, and of a waiting task.
	bytesEachImage = 64 << 10
	bytesEachTask  = 4 << 10

	// maxBatchedImages is how many images may wait for a device at once.
	maxBatchedImages = 16384
	// tasksEachWorker lets workers run on without waking the feeder for each image.
	tasksEachWorker = 16
)

// Config says what to read and how to compress it.
type Config struct {
	Listing *source.Listing
	Read    imagefile.Options // Want is chosen here
	MaxSide int
	// Tries are the options to compress each image with, most often one.
	Tries []codec.Options

	Backend     factor.Backend // nil for the CPU
	BatchPixels int64
	Workers     int
	Memory      int64 // zero for the default
}

func (c *Config) memory() int64 {
	const least, eachWorker, batchesInFlight = 360e6, 100e6, 3
	if c.Memory > 0 {
		return c.Memory
	}
	return max(least, eachWorker*int64(c.Workers), batchesInFlight*c.BatchPixels*bytesEachPixel)
}

// A Pipeline is a run in progress.
type Pipeline struct {
	Config
	ctx    context.Context
	cancel context.CancelCauseFunc
	crew   *gather.Crew
	reader *source.Reader

	queue         chan *Task
	unhired       int          // workers that may yet be started
	free          atomic.Int64 // workers without a task, less the tasks in the queue
	files, pixels budget
	heapAtStart   int64
	consumers     sync.WaitGroup
	encoders      sync.Map // by the number of cores
}

// Run calls feed, which submits inputs and starts the consumers of their
// results. It returns when all of them have ended, with the first error.
func Run(ctx context.Context, config Config, feed func(*Pipeline) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if config.Backend == nil {
		config.BatchPixels = 0
	}
	memory := config.memory()
	p := &Pipeline{
		Config: config, ctx: ctx, cancel: cancel,
		crew:    gather.NewCrew(config.Backend, config.Workers, config.BatchPixels),
		reader:  config.Listing.NewReader(ctx),
		queue:   make(chan *Task, tasksEachWorker*config.Workers),
		unhired: config.Workers,
		files:   newBudget(memory / 5), pixels: newBudget(memory - memory/5), heapAtStart: heapBytes(),
	}
	defer p.reader.Close()
	if config.BatchPixels > 0 {
		p.unhired = maxBatchedImages
	}
	p.crew.Go(func() {
		defer close(p.queue)
		p.failOn(feed(p))
	})
	p.crew.Wait()
	p.consumers.Wait()
	return context.Cause(ctx)
}

// Each passes use the result of each input in turn, with its place in the ascending list.
func Each(ctx context.Context, config Config, inputs []int, use func(i int, result *Result) error) error {
	return Run(ctx, config, func(p *Pipeline) error {
		tasks := make(chan *Task, len(inputs))
		defer close(tasks)
		p.Consume(func() error {
			i := 0
			for task := range tasks {
				if err := p.Use(task, func(result *Result) error { return use(i, result) }); err != nil {
					return err
				}
				i++
			}
			return nil
		})
		for _, input := range inputs {
			task, err := p.Submit(input)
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

// A Task is an input on its way.
type Task struct {
	Input int

	item   *source.Item
	held   int64 // of the files budget
	done   chan struct{}
	result Result
}

// Submit starts on an input, waiting until there is room for it. Only feed may call it.
func (p *Pipeline) Submit(input int) (*Task, error) {
	t := &Task{Input: input, held: p.files.share(p.Listing.SampleSize(input) + bytesEachTask), done: make(chan struct{})}
	var err error
	if !p.files.TryAcquire(t.held) {
		p.crew.Idle(func() { err = p.files.Acquire(p.ctx, t.held) })
	}
	if err == nil {
		t.item, err = p.reader.Next(input)
	}
	if err != nil {
		return nil, err
	}
	if p.unhired > 0 && p.free.Load() <= 0 {
		p.unhired--
		p.crew.Go(func() { p.work(t) })
		return t, p.ctx.Err()
	}
	p.free.Add(-1)
	select {
	case p.queue <- t:
	default:
		p.crew.Idle(func() {
			select {
			case p.queue <- t:
			case <-p.ctx.Done():
			}
		})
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
	defer p.files.Release(t.held)
	return use(&t.result)
}

func (p *Pipeline) work(t *Task) {
	for t != nil && p.ctx.Err() == nil {
		if err := p.process(t); err != nil {
			p.cancel(err)
			return
		}
		// The file's bytes are gone, and the result is most often far smaller.
		kept := min(t.held, t.result.size()+bytesEachTask)
		p.files.Release(t.held - kept)
		t.held, t.item = kept, nil
		p.free.Add(1)
		close(t.done)

		select {
		case t = <-p.queue:
		default:
			p.crew.Idle(func() { t = <-p.queue })
		}
	}
}
