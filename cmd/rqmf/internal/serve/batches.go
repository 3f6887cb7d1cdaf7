package serve

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"slices"
	"sync/atomic"

	"github.com/rqmf/rqmf/internal/load"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

const (
	// readsEachWorker is how many samples are read ahead, to hide the wait for a disk or a network.
	readsEachWorker = 8
	queuedImages    = 1 << 12
)

type batchRequest struct {
	ID int
	// Sizes are those of the recipe's views. TargetViews says how many of the views have targets.
	Sizes       []image.Point
	TargetViews int
	// Numbers are those that the images' draws depend on.
	Numbers []uint64
	// Offset is where the batch goes in the shared memory. With none, it goes in the reply.
	Offset *int
}

type batchReply struct {
	ID     int     `json:"id"`
	Faults []fault `json:"faults"`
	// Values has those of each image's wants, if any has some.
	Values    [][]any `json:"values,omitempty"`
	MaskBytes int     `json:"maskBytes"`
}

type fault struct {
	At      int    `json:"at"`
	Cause   string `json:"cause"`
	Damaged bool   `json:"damaged"` // and so worth no second try
}

// A pendingBatch is being filled.
type pendingBatch struct {
	batchRequest
	recipe  *load.Recipe
	starts  []int
	tickets []ticket
	views   []byte
	crops   []load.Crop // by image, and then by view
	targets []targets
	errs    []error
	left    atomic.Int64
}

type task struct {
	batch *pendingBatch
	at    int
}

// batches fills batches in the order of their requests. Workers take one image
// at a time, so none waits for another at the end of a batch.
type batches struct {
	shared  []byte
	reader  *dataset.Reader
	reply   func(fields any, body ...[]byte) error
	tasks   chan task
	workers chan *load.Worker
}

// start runs the workers until tasks is closed.
func (all *batches) start(ctx context.Context, workers int) {
	all.tasks, all.workers = make(chan task, queuedImages), make(chan *load.Worker, workers)
	for range workers {
		all.workers <- new(load.Worker)
	}
	for range workers * readsEachWorker {
		go func() {
			var stored []byte
			for t := range all.tasks {
				t.batch.errs[t.at] = all.fill(ctx, t, &stored)
				if t.batch.left.Add(-1) == 0 && ctx.Err() == nil {
					go all.finish(t.batch) // the client may be slow to read
				}
			}
		}()
	}
}

func (all *batches) add(r batchRequest, recipe *load.Recipe, body []byte) error {
	tickets, err := parseTickets(bytes.Clone(body))
	if err != nil {
		return err
	}
	count, views := len(tickets), len(recipe.Views)
	isEmpty := func(size image.Point) bool { return min(size.X, size.Y) < 1 }
	if all.tasks == nil || len(r.Numbers) != count || len(r.Sizes) != views || r.TargetViews > views || slices.ContainsFunc(r.Sizes, isEmpty) {
		return errors.New("the request does not describe a batch")
	}
	b := &pendingBatch{batchRequest: r, recipe: recipe, starts: viewStarts(recipe, r.Sizes, count), tickets: tickets}
	b.crops, b.targets, b.errs = make([]load.Crop, count*views), make([]targets, count), make([]error, count)
	switch length := b.starts[views]; {
	case r.Offset == nil:
		b.views = make([]byte, length)
	case *r.Offset < 0 || length > len(all.shared)-*r.Offset:
		return fmt.Errorf("the shared memory has no %d bytes at %d", length, *r.Offset)
	default:
		b.views = all.shared[*r.Offset:][:length]
	}
	b.left.Store(int64(count))
	all.reader.Pace.Expect(count)
	for at := range count {
		all.tasks <- task{b, at}
	}
	return nil
}

func (all *batches) fill(ctx context.Context, t task, stored *[]byte) error {
	b := t.batch
	ticket := b.tickets[t.at]
	sample, err := readSample(ctx, all.reader, ticket, ticket.needsMembers(), stored)
	if err != nil {
		return err
	}
	worker := <-all.workers
	defer func() { all.workers <- worker }()
	if err := worker.Start(sample.Image, b.Numbers[t.at], b.recipe); err != nil {
		return err
	}
	for v, size := range b.Sizes {
		each := b.recipe.Views[v].Format.Bytes(size)
		if err := worker.Write(b.views[b.starts[v]+t.at*each:][:each], v); err != nil {
			return err
		}
		b.crops[t.at*len(b.Sizes)+v] = worker.Crop(v)
	}
	b.targets[t.at], err = readViewTargets(ticket, sample, b.recipe.Upright, worker, b.TargetViews)
	return err
}

// finish replies with five int64 for each view of each image: its box's top, left, height
// and width, and whether it is flipped. The views follow, unless they are shared, and then the masks.
func (all *batches) finish(b *pendingBatch) {
	reply := batchReply{ID: b.ID, Faults: []fault{}}
	var crops []byte
	for at, err := range b.errs {
		if err != nil {
			reply.Faults = append(reply.Faults, fault{at, err.Error(), errors.Is(err, profile.ErrDamaged)})
		}
	}
	for _, crop := range b.crops {
		flipped := 0
		if crop.Flipped {
			flipped = 1
		}
		crops = appendInts(crops, crop.Box.Min.Y, crop.Box.Min.X, crop.Box.Dy(), crop.Box.Dx(), flipped)
	}
	if b.Offset != nil {
		b.views = nil
	}
	body := [][]byte{crops, b.views}
	for at, t := range b.targets {
		if len(b.tickets[0].wants) > 0 {
			reply.Values = append(reply.Values, t.values)
		}
		if t.masks != nil && b.errs[at] == nil {
			body, reply.MaskBytes = append(body, t.masks), reply.MaskBytes+len(t.masks)
		}
	}
	_ = all.reply(reply, body...) // if the client is gone, its requests end too
}

func appendInts(dst []byte, numbers ...int) []byte {
	dst = slices.Grow(dst, 8*len(numbers))
	for _, n := range numbers {
		dst = binary.NativeEndian.AppendUint64(dst, uint64(n))
	}
	return dst
}
