package write

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A survey is what an earlier run, or another job, left of a shard. It holds no file open.
type survey struct {
	*dataset.Shard
	number, first int
	// sound says, by slot, that its sample is there and undamaged, or that it is to stay empty.
	sound  []bool
	prints []list.Fingerprint // by slot, of the sound samples
	images int                // the sound slots that hold one
	// settled counts the skipped inputs that are not to be tried again.
	settled int
	fault   error // the first damage; nil if the shard is as it was written
	// samples has the sound ones by slot, so that a mend need not read them again. It is nil if there was no room.
	samples []shard.Sample
}

// roomToHold is for the shards that are being surveyed or wait to be mended.
func roomToHold(memory int64) int64 { return cmp.Or(memory/2, 200e6) }

func (w *writer) release(s *survey) {
	if s.samples != nil {
		s.samples = nil
		w.held.Release(s.Size)
	}
}

func (s *survey) countSound() (n int) {
	for _, sound := range s.sound {
		if sound {
			n++
		}
	}
	return n
}

func (s *survey) complete() bool { return s.fault == nil && s.countSound() == len(s.sound) }

// survey reads every byte of shard k. Unless it is complete, the caller must release it.
func (w *writer) survey(ctx context.Context, k int) (s *survey, err error) {
	for range mostTries { // other jobs may replace it meanwhile
		if s, err = w.surveyOnce(ctx, k); !errors.Is(err, bucket.ErrChanged) {
			break
		}
	}
	return s, err
}

func (w *writer) surveyOnce(ctx context.Context, k int) (*survey, error) {
	loaded, err := dataset.LoadShard(w.out, w.segment.Manifest, k)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	first, end := w.segment.Slots(k)
	s := &survey{Shard: loaded, number: k, first: first, sound: make([]bool, end-first), fault: loaded.Fault}
	switch s.State {
	case dataset.Sound:
	case dataset.Foreign:
		return nil, fmt.Errorf("%w; move it away, or choose another folder", s.Fault)
	case dataset.Unreadable:
		return nil, s.Fault
	default:
		return s, nil
	}
	if s.Layout == shard.Shards && w.held.TryAcquire(s.Size) {
		s.samples = make([]shard.Sample, len(s.Entries))
	}
	if err = w.readSamples(ctx, s); err != nil || s.complete() {
		w.release(s)
	}
	return s, err
}

func (w *writer) readSamples(ctx context.Context, s *survey) (err error) {
	var buf []byte
	s.prints = make([]list.Fingerprint, len(s.Entries))
	for slot := range s.Entries {
		e := &s.Entries[slot]
		if e.Status != shard.OK {
			if s.sound[slot], err = w.staysEmpty(s.first+slot, e); err != nil {
				return err
			} else if s.sound[slot] && e.Status != shard.Withdrawn {
				s.settled++
			}
			continue
		}
		sample, err := s.ReadSample(e, &buf)
		if err == nil {
			err = w.checkProfile(e.ICC)
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case oserr.Passing(err):
			return s.Blame(e, err)
		case err != nil:
			s.fault = cmp.Or(s.fault, s.Blame(e, err))
			continue
		}
		s.sound[slot], s.prints[slot] = true, list.Fingerprint{Original: list.IdentityOf(e), Hash: e.SourceHash, Read: true, Image: crc32.ChecksumIEEE(sample.Image)}
		for _, extra := range sample.Extras {
			s.prints[slot].Members.Add(extra.Ext, extra.Data)
		}
		if s.images++; s.samples != nil {
			s.samples[slot], buf = sample, nil
		}
	}
	return nil
}

// staysEmpty reports whether a slot has no input, or its input is left to an append, which has added it or may.
func (w *writer) staysEmpty(slot int, e *shard.Entry) (bool, error) {
	if !w.segment.Retries || w.segment.InputOf(slot) < 0 {
		return true, nil
	}
	names, err := w.addedLater()
	return names[e.Name], err
}

func (w *writer) findAddedLater(ctx context.Context) (map[string]bool, error) {
	next := w.segment.Segment + 1
	if appended, err := w.out.Exists(shard.SegmentName(next)); !appended {
		return nil, err
	}
	d, err := dataset.Open(ctx, w.Output, bucket.Options{})
	if err != nil {
		return nil, err
	}
	defer d.Close()
	names := map[string]bool{}
	for _, segment := range d.Segments[min(next, len(d.Segments)):] {
		for _, s := range segment.Loaded {
			for _, e := range s.Entries {
				names[e.Name] = names[e.Name] || e.Status == shard.OK
			}
		}
	}
	return names, nil
}
