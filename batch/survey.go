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
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A survey is what an earlier run, or another job, left of a shard.
type survey struct {
	*dataset.Shard
	sound  []bool // by slot: its sample is there and undamaged
	images int    // the sound slots
	fault  error  // the first damage; nil if the shard is as it was written
}

func (s *survey) complete() bool { return s.fault == nil && s.images == len(s.sound) }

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
	var buf []byte
	for slot := range s.Entries {
		if err := ctx.Err(); err != nil {
			s.Close()
			return nil, err
		}
		if e := &s.Entries[slot]; e.Status == shard.OK {
			if _, err := s.ReadSample(e, &buf); oserr.Passing(err) {
				s.Close()
				return nil, s.Blame(e, err)
			} else if err != nil {
				s.fault = cmp.Or(s.fault, s.Blame(e, err))
				continue
			}
			s.sound[slot] = true
			s.images++
		}
	}
	return s, nil
}

// A suspect is a compressed input whose file is newer than its shard.
type suspect struct {
	input int
	crc   uint32
}

// surveyPart counts this part's complete shards, refuses inputs that changed
// since they were compressed, and returns the shards that need work.
func (r *run) surveyPart(ctx context.Context) (unfinished []int, err error) {
	// A run of shards, and not every Nth, lets a part stop early in a compressed tar.
	from, to := r.manifest.FirstShard+r.Part*r.manifest.Shards/r.Parts, r.manifest.FirstShard+(r.Part+1)*r.manifest.Shards/r.Parts
	if from == to {
		r.warn(fmt.Sprintf("part %d has nothing to do: there are more parts (%d) than shards (%d)", r.Part, r.Parts, r.manifest.Shards))
	}
	listed, err := dataset.ListShards(r.out)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.Output, oserr.Cause(err))
	}
	var present []int
	inputs, written := 0, 0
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
	r.startPhase(Compressing, inputs-r.totals.Images)
	return unfinished, nil
}

func (r *run) checkShard(ctx context.Context, k int) (suspects []suspect, err error) {
	s, err := r.surveyShard(ctx, k)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	first, _ := r.manifest.Slots(k)
	for slot, sound := range s.sound {
		if !sound {
			continue
		}
		input, e := first+slot, &s.Entries[slot]
		switch size := r.listing.Size(input); {
		case size == 0 || e.SourceCRC == 0: // out of reach now, or then
		case size != e.SourceSize:
			return nil, r.changedInput(input)
		case s.WrittenBefore(r.listing.ModTime(input)):
			suspects = append(suspects, suspect{input, e.SourceCRC})
		}
	}
	if s.complete() {
		r.countShard(k, s.Entries, s.Size, s.images)
	} else if s.fault != nil {
		r.warn(fmt.Sprintf("mending %v", s.fault))
	}
	r.advance(len(s.sound))
	return suspects, nil
}

// checkSuspects reads inputs again, in order, to tell an edited file from a copied one.
func (r *run) checkSuspects(ctx context.Context, suspects []suspect) error {
	r.startPhase(Checking, len(suspects))
	reader := r.listing.NewReader(ctx)
	defer reader.Close()
	var content source.Content
	for _, s := range suspects {
		item, err := reader.Next(s.input)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		content, err = item.Read(content.Image)
		if _, fatal := errors.AsType[*source.ArchiveError](err); fatal {
			return err
		} else if err == nil && crc32.ChecksumIEEE(content.Image) != s.crc {
			return r.changedInput(s.input)
		}
		r.advance(1)
	}
	return nil
}

func (r *run) changedInput(input int) error {
	holder := r.out.Path(r.manifest.Layout.FileName(r.manifest.FirstShard + input/r.manifest.ShardSize))
	return fmt.Errorf("%s has changed since it was compressed; restore it, delete %s to redo that shard, or choose another folder",
		r.listing.Path(input), holder)
}
