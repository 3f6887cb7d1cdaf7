package pipeline

import (
	"runtime"

	"github.com/rqmf/rqmf/batch/internal/pipeline/gather"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A solver is a backend other than the CPU's own.
type solver struct {
	backend  factor.Backend
	gatherer *gather.Backend // the same, if its calls are joined into batches
}

func (p *Pipeline) useSolver(backend factor.Backend, batchPixels int64) {
	switch {
	case backend == nil:
	case batchPixels == 0:
		p.solver.Store(&solver{backend: backend})
	default:
		gatherer := gather.New(backend, p.Workers, batchPixels)
		p.solver.Store(&solver{gatherer, gatherer})
	}
}

func (p *Pipeline) awaitSolver(pool offload.Pool) {
	backend, batchPixels, err := pool.Solver(p.ctx)
	p.failOn(err)
	p.useSolver(backend, batchPixels)
}

// startWorkers has the cores take what the tracks return, and draw on queue unless it is nil.
func (p *Pipeline) startWorkers(queue <-chan *Task) {
	for range p.Workers {
		p.workers.Go(func() { p.work(queue) })
	}
}

func (p *Pipeline) work(queue <-chan *Task) {
	var buffer []byte
	for p.ctx.Err() == nil {
		select {
		case t, open := <-queue:
			if open {
				p.compress(t, &buffer)
			} else {
				queue = nil
			}
		case t := <-p.returned:
			p.compress(t, &buffer)
		case <-p.finished:
			return
		case <-p.ctx.Done():
		}
		if p.tracks.Load() > 0 {
			runtime.Gosched() // what feeds a GPU is worth far more than one image here
		}
	}
}

// compress takes a task to its end. A worker's buffer holds the file until it is decoded.
func (p *Pipeline) compress(t *Task, buffer *[]byte) {
	if t.item != nil {
		if err := p.read(t, p.fileRoom(buffer, p.bufferSize(t))); err != nil {
			p.finish(t, err)
			return
		}
	}
	if p.copies(t) {
		p.finish(t, p.copyImage(t))
		return
	}
	share := p.pixels.share(p.need(t.file))
	if err := p.pixels.Acquire(p.ctx, share); err != nil {
		return
	}
	s := p.solver.Load()
	gathered := s != nil && s.gatherer != nil
	if gathered {
		s.gatherer.Enter()
	}
	var img *raster.Image
	err := guarded(func() (err error) {
		img, err = p.decode(t)
		return err
	})
	encode := func() {
		if err == nil {
			err = guarded(func() error { return p.encode(t, img, s, share) })
			img.Release()
		}
		p.pixels.Release(share)
		p.finish(t, err)
	}
	if !gathered {
		encode()
		return
	}
	// The image will wait for the device, and then its core goes to the next.
	p.workers.Go(func() {
		defer s.gatherer.Leave()
		encode()
	})
}

// bufferSize is the room to read a task's file into: none if it will be refused for its size.
func (p *Pipeline) bufferSize(t *Task) int {
	if size := p.Listing.Size(t.Input); size <= t.held {
		return int(size)
	}
	return 0
}

// fileRoom returns room for a file in a worker's buffer, if it is within the worker's part of
// the window. No budget covers an idle buffer, so a larger file gets memory that ends with its task.
func (p *Pipeline) fileRoom(buffer *[]byte, size int) []byte {
	if int64(size) > p.window.total/int64(p.Workers) {
		return make([]byte, size)
	}
	*buffer = reuse.Slice(*buffer, size)
	return *buffer
}

func (p *Pipeline) encode(t *Task, img *raster.Image, s *solver, share int64) error {
	// An image uses the cores that its share of the memory keeps idle, or that there are no other inputs for.
	cores := max(1, int(int64(p.Workers)*share/p.pixels.total), p.Workers/p.Listing.Len())
	var backend factor.Backend
	if s != nil {
		backend = s.backend
	}
	r := &t.result
	for _, options := range p.Tries {
		encoder, err := profile.NewEncoder(options, backend, cores)
		if err != nil {
			return err
		}
		encoded, err := encoder.Encode(p.ctx, img)
		if err != nil {
			return err
		}
		r.Images = append(r.Images, encoded.Data)
		r.Notes |= noteIf(encoded.MissedTarget, shard.MissedTarget)
	}
	if p.Examine != nil {
		p.Examine(t.Input, img, r.Images)
	}
	return nil
}
