package batch

import (
	"errors"
	"io/fs"
	"reflect"
	"slices"
	"time"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// feedShard submits the inputs that shard k lacks. Its writer works beside
// those of the shards before it, so no worker waits at a shard's end.
func (r *run) feedShard(p *pipeline.Pipeline, k int) error {
	old, err := r.surveyShard(p.Context(), k)
	if err != nil {
		return err
	}
	first, end := r.manifest.Slots(k)
	tasks := make(chan *pipeline.Task, end-first)
	defer close(tasks)
	w := &shardWriter{run: r, pipeline: p, number: k, first: first, old: old, entries: make([]shard.Entry, end-first)}
	p.Consume(func() error { return w.write(tasks) })
	r.advance(old.images + old.settled)
	for slot, sound := range old.sound {
		if !sound {
			task, err := p.Submit(first + slot)
			if err != nil {
				return err
			}
			tasks <- task
		}
	}
	return nil
}

// A shardWriter makes a shard from the sound samples of its old copy and from
// new results, so the new copy never has fewer images.
type shardWriter struct {
	*run
	pipeline      *pipeline.Pipeline
	number, first int
	old           *survey

	store   store
	entries []shard.Entry
	copied  int // the slots before this one are in the store
	scratch []byte
}

func (w *shardWriter) write(tasks <-chan *pipeline.Task) error {
	defer w.old.Close()
	w.store = w.newStore()
	defer w.store.discard()
	clock := stage.From(w.pipeline.Context())

	var err error
	taken := 0
	for task := range tasks {
		taken++
		useErr := w.pipeline.Use(task, func(result *pipeline.Result) error {
			defer clock.Since(stage.Write, time.Now())
			if err == nil {
				err = w.take(task.Input-w.first, result)
			}
			return unlessSwept(err)
		})
		if useErr != nil {
			return useErr
		}
		w.advance(1)
	}
	if taken+w.old.images+w.old.settled < len(w.entries) {
		return nil // the feeder gave up, and says why
	}
	defer clock.Since(stage.Write, time.Now())
	if err == nil {
		err = w.commit()
	}
	if err != nil && unlessSwept(err) == nil {
		return w.yield(err)
	}
	return err
}

// unlessSwept forgives what another job causes by finishing the shard: it removes the draft, and replaces the old copy.
func unlessSwept(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, bucket.ErrChanged) {
		return nil
	}
	return err
}

// yield counts another job's copy of the shard, or returns cause if there is no sound one.
func (w *shardWriter) yield(cause error) error {
	rival, err := w.surveyShard(w.pipeline.Context(), w.number)
	if err != nil {
		return err
	}
	defer rival.Close()
	if rival.fault != nil {
		return cause
	}
	w.countShard(w.number, rival.Entries, rival.Size, w.old.images, rival.settled)
	return nil
}

func (w *shardWriter) take(slot int, result *pipeline.Result) (err error) {
	e := &w.entries[slot]
	*e = w.describe(w.first+slot, result)
	var sample shard.Sample
	if result.Status == shard.OK {
		sample = result.Sample(0)
	} else if sample.Image, err = w.rescue(e); err != nil {
		return err
	} else if sample.Image == nil {
		w.reportSkip(w.first+slot, result.Cause)
		return nil
	}
	if err := w.copySoundSamples(slot); err != nil {
		return err
	}
	return w.store.add(e, sample)
}

// rescue looks in the damaged old copy for the image of an input that cannot be read now.
func (w *shardWriter) rescue(e *shard.Entry) ([]byte, error) {
	at := slices.IndexFunc(w.old.Entries, func(old shard.Entry) bool { return old.Key == e.Key && old.Status == shard.OK })
	if at < 0 {
		return nil, nil
	}
	old := &w.old.Entries[at]
	image, err := w.old.ReadUnchecked(old)
	if oserr.Passing(err) {
		return nil, w.old.Blame(old, err)
	}
	header, damage := codec.ReadHeader(image)
	// A file that is all of its sample, and does not match the index, is another image.
	swapped := w.Layout == Files && (len(old.Extras) == 0 || int64(len(image)) != old.Length)
	if err != nil || damage != nil || swapped {
		return nil, nil //nolint:nilerr // there is nothing to rescue
	}
	e.Status, e.Width, e.Height = shard.OK, header.Width, header.Height
	e.SourceCRC, e.Notes, e.OriginalWidth, e.OriginalHeight = old.SourceCRC, old.Notes, old.OriginalWidth, old.OriginalHeight
	if old.SourceCRC != 0 {
		e.SourceSize = old.SourceSize
	}
	if len(old.Extras) > 0 {
		w.warn(w.old.Where(old) + " keeps its image and loses its other members, as its sample is damaged and its input cannot be read")
	}
	return image, nil
}

// copySoundSamples carries over the old copy's samples before slot end.
func (w *shardWriter) copySoundSamples(end int) error {
	for ; w.copied < end; w.copied++ {
		if !w.old.sound[w.copied] {
			continue
		}
		old, e := &w.old.Entries[w.copied], &w.entries[w.copied]
		if *e = *old; w.Layout == Files || e.Status != shard.OK {
			continue
		}
		sample, err := w.old.ReadSample(old, &w.scratch)
		if err != nil {
			return w.old.Blame(old, err)
		}
		if err := w.store.add(e, sample); err != nil {
			return err
		}
	}
	return nil
}

// unchanged reports whether the old copy is sound and every retry failed as before.
func (w *shardWriter) unchanged() bool {
	for slot, sound := range w.old.sound {
		if w.old.fault != nil {
			return false
		}
		if old, e := &w.old.Entries[slot], &w.entries[slot]; !sound && (e.Status != old.Status || e.SourceSize != old.SourceSize) {
			return false
		}
	}
	return true
}

func (w *shardWriter) commit() error {
	if w.unchanged() {
		w.countShard(w.number, w.old.Entries, w.old.Size, w.old.images, w.old.settled)
		return nil
	}
	if err := w.copySoundSamples(len(w.entries)); err != nil {
		return err
	}
	w.old.Close() // Windows cannot replace an open file
	var start int64
	for i := range w.entries {
		w.entries[i].Start, start = start, start+w.entries[i].Span
	}
	index := shard.Index{Dataset: w.manifest.ID, Number: w.number, Entries: w.entries}
	draft, size, err := w.store.finish(index.Marshal())
	if err != nil {
		return err
	}
	if err = draft.Add(); errors.Is(err, fs.ErrExist) {
		size, err = w.replace(draft, size)
	}
	if err == nil {
		err = w.out.Sync(".")
	}
	if err == nil {
		w.countShard(w.number, w.entries, size, w.old.images, w.old.settled)
	}
	return err
}

// replace puts the draft in place of the shard that is there now, unless that
// one is sound and at least as good. It returns the size of the one that stays.
func (w *shardWriter) replace(draft *bucket.Draft, size int64) (int64, error) {
	for {
		rival, err := w.surveyShard(w.pipeline.Context(), w.number)
		if err != nil {
			return 0, err
		}
		rival.Close()
		switch {
		case rival.fault == nil && (rival.images > dataset.Images(w.entries) || reflect.DeepEqual(rival.Entries, w.entries)):
			w.entries = rival.Entries
			return rival.Size, nil
		case rival.Info == nil: // it is gone again, or is a broken link
			return size, draft.Replace(nil)
		}
		if err := draft.Replace(rival.Info); !errors.Is(err, bucket.ErrChanged) {
			return size, err
		}
	}
}
