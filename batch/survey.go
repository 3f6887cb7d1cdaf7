package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A survey is what an earlier run, or another job, left of a shard.
type survey struct {
	*dataset.Shard
	sound   []bool        // by slot: its sample is there and undamaged, or it is settled
	prints  []fingerprint // by slot, if the index is sound
	images  int           // the sound slots that hold one
	settled int           // skipped slots that are not to be tried again
	fault   error         // the first damage; nil if the shard is as it was written
}

func (s *survey) complete() bool { return s.fault == nil && s.images+s.settled == len(s.sound) }

// surveyShard reads every byte of shard k. The caller must close the result.
func (r *run) surveyShard(ctx context.Context, k int) (s *survey, err error) {
	const tries = 5 // other jobs may replace it meanwhile
	for range tries {
		if s, err = r.surveyOnce(ctx, k); !errors.Is(err, bucket.ErrChanged) {
			break
		}
	}
	return s, err
}

func (r *run) surveyOnce(ctx context.Context, k int) (*survey, error) {
	loaded, err := dataset.LoadShard(r.out, r.manifest, k)
	if err != nil {
		return nil, err
	}
	first, end := r.manifest.Slots(k)
	s := &survey{Shard: loaded, sound: make([]bool, end-first)}
	s.fault = s.Fault
	switch s.State {
	case dataset.Sound:
	case dataset.Foreign:
		s.Close()
		return nil, fmt.Errorf("%w; move it away, or choose another folder", s.Fault)
	case dataset.Unreadable:
		return nil, s.Fault
	default:
		return s, nil
	}
	if err := r.readSamples(ctx, s); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (r *run) readSamples(ctx context.Context, s *survey) (err error) {
	var buf []byte
	s.prints = make([]fingerprint, len(s.Entries))
	for slot := range s.Entries {
		e := &s.Entries[slot]
		if e.Status != shard.OK {
			if s.sound[slot], err = r.staysSkipped(e); err != nil {
				return err
			} else if s.sound[slot] {
				s.settled++
			}
			continue
		}
		sample, err := s.ReadSample(e, &buf)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case oserr.Passing(err):
			return s.Blame(e, err)
		case err != nil:
			s.fault = cmp.Or(s.fault, s.Blame(e, err))
			continue
		}
		s.sound[slot], s.prints[slot].image = true, crc32.ChecksumIEEE(sample.Image)
		s.images++
		for _, extra := range sample.Extras {
			s.prints[slot].addMember(extra.Ext, extra.Data)
		}
	}
	return nil
}

// staysSkipped reports whether a skipped input is left to an append, which has added it or may.
func (r *run) staysSkipped(e *shard.Entry) (bool, error) {
	if r.withoutRetries {
		return true, nil
	}
	names, err := r.addedLater()
	return names[e.Name], err
}

func (r *run) findAddedLater(ctx context.Context) (map[string]bool, error) {
	if appended, err := r.out.Exists(shard.SegmentName(r.manifest.Segment + 1)); !appended {
		return nil, err
	}
	d, err := dataset.Open(ctx, r.Output, bucket.Options{})
	if err != nil {
		return nil, err
	}
	defer d.Close()
	names := map[string]bool{}
	for _, segment := range d.Segments[min(r.manifest.Segment+1, len(d.Segments)):] {
		for _, s := range segment.Loaded {
			for _, e := range s.Entries {
				names[e.Name] = names[e.Name] || e.Status == shard.OK
			}
		}
	}
	return names, nil
}

// surveyPart counts this part's complete shards, refuses inputs that changed
// since they were compressed, and returns the shards that need work.
func (r *run) surveyPart(ctx context.Context) (unfinished []int, err error) {
	from, to := r.share(r.manifest)
	if from == to && r.Parts > 1 && !r.trace.settled {
		r.warn(fmt.Sprintf("part %d has nothing to do: there are more parts (%d) than shards (%d)", r.Part, r.Parts, r.manifest.Shards))
	}
	listed, err := dataset.ListShards(r.out)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.Output, oserr.Cause(err))
	}
	var present []int
	inputs, written, counted := 0, 0, r.totals.Images
	for k := from; k < to; k++ {
		first, end := r.manifest.Slots(k)
		inputs += end - first
		if _, there := slices.BinarySearch(listed[r.manifest.Layout], k); there {
			present, written = append(present, k), written+end-first
		}
	}
	r.startPhase(Checking, written)
	suspects := make([][]suspect, len(present))
	err = parallel.For(len(present), r.Workers, func(i int) (err error) {
		suspects[i], err = r.checkShard(ctx, present[i])
		return err
	})
	if err == nil {
		err = r.checkSuspects(ctx, slices.Concat(suspects...))
	}
	if err != nil {
		return nil, err
	}
	for k := from; k < to; k++ {
		if !r.finished[ownerOfShard(k)] {
			unfinished = append(unfinished, k)
		}
	}
	r.startPhase(Compressing, inputs-(r.totals.Images-counted))
	return unfinished, nil
}

func (r *run) checkShard(ctx context.Context, k int) (suspects []suspect, err error) {
	s, err := r.surveyShard(ctx, k)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	first, _ := r.manifest.Slots(k)
	if suspects, err = r.suspectsIn(s, first); err != nil {
		return nil, err
	}
	if s.complete() {
		r.countShard(k, s.Entries, s.Size, s.images, s.settled)
	} else if s.fault != nil {
		r.warn(fmt.Sprintf("mending %v", s.fault))
	}
	r.advance(len(s.sound))
	return suspects, nil
}
