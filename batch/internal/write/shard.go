package write

import (
	"cmp"
	"errors"
	"io/fs"
	"reflect"
	"slices"
	"time"

	"github.com/rqmf/rqmf/batch/internal/compress"
	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A slotTask is a slot's input on its way.
type slotTask struct {
	slot int
	*pipeline.Task
}

// feed submits the inputs that shard k lacks; old is nil if it was missing at first. Its
// writer works beside those of the shards before it, so no worker waits at a shard's end.
func (w *writer) feed(p *pipeline.Pipeline, k int, old *survey) (err error) {
	if old == nil {
		if old, err = w.survey(p.Context(), k); err != nil {
			return err
		}
		w.noteLate(old)
	}
	s := &shardWriter{writer: w, pipeline: p, audit: p.NewAudit(), old: old, entries: make([]shard.Entry, len(old.sound))}
	var lacking []int
	for slot, sound := range old.sound {
		switch input := w.segment.InputOf(old.first + slot); {
		case sound:
		case input == plan.Absent:
			return old.fault
		case input == plan.Withdrawn:
			s.entries[slot].Status = shard.Withdrawn
		default:
			lacking = append(lacking, slot)
		}
	}
	tasks := make(chan slotTask, len(lacking))
	defer close(tasks)
	p.Consume(func() error { return s.write(tasks, len(lacking)) })
	w.Advance(len(old.sound) - len(lacking))
	for _, slot := range lacking {
		task, err := p.Submit(w.segment.InputOf(old.first+slot), s.audit)
		if err != nil {
			return err
		}
		tasks <- slotTask{slot, task}
	}
	return nil
}

// A shardWriter makes a shard from the sound samples of its old copy and from
// new results, so the new copy never has fewer images.
type shardWriter struct {
	*writer
	pipeline *pipeline.Pipeline
	audit    *pipeline.Audit
	old      *survey
	reopened *dataset.Shard // the old copy, if its samples were not held

	store            store
	entries          []shard.Entry
	carried          int // the slots before this one are in the store
	encoded, rescued int
	work             work
	hasProfiles      bool
	scratch          []byte
}

func (w *shardWriter) write(tasks <-chan slotTask, count int) error {
	defer w.closeOld()
	w.store = w.newStore()
	defer w.store.discard()
	clock := stage.From(w.pipeline.Context())

	var err error
	for task := range tasks {
		count--
		useErr := w.pipeline.Use(task.Task, func(result *pipeline.Result) error {
			defer clock.Since(stage.Write, time.Now())
			if w.work.add(result); err == nil {
				err = w.take(task, result)
			}
			return unlessOvertaken(err)
		})
		if useErr != nil {
			return useErr
		}
		w.Advance(1)
	}
	if count > 0 {
		return nil // the feeder gave up, and says why
	}
	defer clock.Since(stage.Write, time.Now())
	if err == nil {
		err = w.commit()
	}
	if err != nil && unlessOvertaken(err) == nil {
		err = w.yield(err)
	}
	if err == nil {
		w.tally.addWork(w.work)
	}
	return err
}

func (w *shardWriter) closeOld() {
	if w.release(w.old); w.reopened != nil {
		w.reopened.Close()
	}
}

// unlessOvertaken forgives what another job causes by finishing the shard: it removes the draft, and replaces the old copy.
func unlessOvertaken(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, bucket.ErrChanged) || errors.Is(err, codec.ErrDamaged) {
		return nil
	}
	return err
}

func (w *shardWriter) take(task slotTask, result *pipeline.Result) (err error) {
	e := &w.entries[task.slot]
	*e = w.segment.Entry(task.Input)
	compress.Describe(e, w.segment.Inputs, task.Input, result)
	var sample shard.Sample
	if result.Status == shard.OK {
		if sample = result.Sample(0); !result.Copied {
			w.encoded++
		}
		if err := w.putProfile(e.ICC, result.ICC); err != nil {
			return err
		}
	} else if sample.Image, err = w.rescue(e); err != nil {
		return err
	} else if sample.Image == nil {
		if _, again := w.skipped.Swap(task.Input, nil); !again {
			w.Skip(w.segment.Inputs.Path(task.Input), result.Cause)
		}
		return nil
	}
	if w.hasOtherEncoder() && w.encoded > 0 && w.old.images+w.rescued > 0 {
		return w.wouldMix(w.old.number)
	}
	if err := w.carrySoundSamples(task.slot); err != nil {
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
	swapped := w.old.Layout == shard.Files && (len(old.Extras) == 0 || int64(len(image)) != old.Length)
	if err != nil || damage != nil || swapped {
		return nil, nil //nolint:nilerr // there is nothing to rescue
	}
	e.Status, e.Width, e.Height = shard.OK, header.Width, header.Height
	e.SourceCRC, e.SourceHash, e.Notes, e.OriginalWidth, e.OriginalHeight = old.SourceCRC, old.SourceHash, old.Notes, old.OriginalWidth, old.OriginalHeight
	if old.SourceCRC != 0 {
		e.SourceSize = old.SourceSize
	}
	if e.ICC = old.ICC; w.checkProfile(e.ICC) != nil {
		e.ICC, e.Notes = 0, e.Notes|shard.DroppedProfile
	}
	if w.rescued++; len(old.Extras) > 0 {
		w.Warnf("%s keeps its image and loses its other members, as its sample is damaged and its input cannot be read", w.old.Where(old))
	}
	return image, nil
}

// carrySoundSamples carries over the old copy's samples before slot end.
func (w *shardWriter) carrySoundSamples(end int) error {
	for ; w.carried < end; w.carried++ {
		if !w.old.sound[w.carried] {
			continue
		}
		e := &w.entries[w.carried]
		if *e = w.old.Entries[w.carried]; w.old.Layout == shard.Files || e.Status != shard.OK {
			continue
		}
		sample, err := w.oldSample(w.carried)
		if err == nil {
			err = w.store.add(e, sample)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *shardWriter) oldSample(slot int) (sample shard.Sample, err error) {
	if w.old.samples != nil {
		return w.old.samples[slot], nil
	}
	if w.reopened == nil {
		if w.reopened, err = dataset.LoadShard(w.out, w.segment.Manifest, w.old.number); err != nil {
			return sample, err
		}
	}
	e := &w.old.Entries[slot]
	if sample, err = w.reopened.ReadSample(e, &w.scratch); err != nil {
		return sample, w.old.Blame(e, err)
	}
	return sample, nil
}

// unchanged reports whether the old copy is sound and every retry failed as before. Another encoder may have failed in another way.
func (w *shardWriter) unchanged() bool {
	for slot := 0; w.old.fault == nil && slot < len(w.entries); slot++ {
		old, e := &w.old.Entries[slot], &w.entries[slot]
		failsOtherwise := (e.Status != old.Status || e.SourceSize != old.SourceSize) && !w.hasOtherEncoder()
		if !w.old.sound[slot] && (e.Status == shard.OK || failsOtherwise) {
			return false
		}
	}
	return w.old.fault == nil
}

func (w *shardWriter) commit() error {
	if w.unchanged() {
		w.count(w.old, w.old.images)
		return nil
	}
	if err := w.carrySoundSamples(len(w.entries)); err != nil {
		return err
	}
	if err := cmp.Or(w.audit.Vouch(), w.syncProfiles()); err != nil {
		return err
	}
	w.closeOld() // Windows cannot replace an open file
	var start int64
	for i := range w.entries {
		w.entries[i].Start, start = start, start+w.entries[i].Span
	}
	index := shard.Index{Dataset: w.segment.ID, Number: w.old.number, Entries: w.entries}
	draft, size, err := w.store.finish(index.Marshal())
	if err != nil {
		return err
	}
	rival, err := w.put(draft)
	if err == nil && rival == nil {
		w.audit.Published(w.old.number, w.old.Layout.FileName(w.old.number))
	}
	if err == nil {
		err = w.out.Sync(".")
	}
	switch {
	case err != nil:
	case rival != nil:
		w.count(rival, w.old.images)
	default:
		w.tally.addShard(w.old.Layout, w.old.number, w.entries, size, w.old.images, w.old.settled)
	}
	return err
}

// put gives the draft its name, in place of the old copy. If another job has written
// the shard meanwhile, and that one is sound and at least as good, it stays and is returned.
func (w *shardWriter) put(draft *bucket.Draft) (rival *survey, err error) {
	for try, there := 1, w.old.Info; ; try++ {
		switch {
		case there != nil:
			err = draft.Replace(there)
		case try == 1:
			err = draft.Add()
		default: // it is gone again, or is a broken link
			err = draft.Replace(nil)
		}
		if try == mostTries || !errors.Is(err, fs.ErrExist) && !errors.Is(err, bucket.ErrChanged) {
			return nil, err
		}
		if rival, err = w.survey(w.pipeline.Context(), w.old.number); err != nil {
			return nil, err
		}
		if w.release(rival); rival.fault == nil && reflect.DeepEqual(rival.Entries, w.entries) {
			return rival, nil
		} else if rival.fault == nil && w.lacksAnImageOf(rival) {
			w.noteLate(rival)
			return rival, nil
		}
		there = rival.Info
	}
}

func (w *shardWriter) lacksAnImageOf(rival *survey) bool {
	for slot, its := range rival.prints {
		if e := &w.entries[slot]; its.Read && (e.Status != shard.OK || list.IdentityOf(e) != its.Original || e.SourceHash.Differs(its.Hash)) {
			return true
		}
	}
	return false
}

// yield counts another job's copy of the shard, or returns cause if there is no sound one.
func (w *shardWriter) yield(cause error) error {
	rival, err := w.survey(w.pipeline.Context(), w.old.number)
	if err != nil {
		return err
	}
	if w.release(rival); rival.fault != nil {
		return cause
	}
	w.noteLate(rival)
	w.count(rival, w.old.images)
	return nil
}
