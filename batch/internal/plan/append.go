package plan

import (
	"cmp"
	"context"
	"slices"

	"github.com/rqmf/rqmf/batch/internal/compress"
	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An appending is an append that is being planned.
type appending struct {
	Plan
	*matching
	out  *Output
	keys []string // in use
	// unmet and skipped are the inputs that still need a slot: those that the dataset never met, and those that it skipped.
	unmet, skipped []int
}

// planAppend plans to check and mend the stored segments, to finish an unfinished one, and to add one for the inputs that are left.
func planAppend(ctx context.Context, out *Output, in *list.Inputs) (*Plan, error) {
	stored := out.chain.Segments
	if out.unfinished != nil {
		stored = append(slices.Clip(stored), out.unfinished)
	}
	m, err := match(ctx, in, stored)
	if err != nil {
		return nil, err
	}
	a := &appending{Plan: Plan{Inputs: in}, matching: m, out: out}
	a.unmet, a.skipped = m.lacking()
	for _, s := range m.slots {
		a.keys = append(a.keys, s.Key)
	}
	if err := a.checkLabels(); err != nil {
		return nil, err
	}
	in.Warn()
	for _, s := range stored {
		if err := a.revisit(s); err != nil {
			return nil, err
		}
	}
	kept := a.lackingFiles()
	a.chooseRetries(len(a.unmet)+len(kept) == 0 && out.chain.Fault == nil && out.unfinished == nil)
	repaired, err := a.retrySkipped(ctx)
	if err != nil {
		return nil, err
	}
	added := append(a.unmet, repaired...) //nolint:gocritic // the unmet ones are not needed again
	if err := a.checkDoubts(added); err != nil {
		return nil, err
	}
	a.LabelSource = out.order.Output
	switch {
	case len(added)+len(kept) > 0:
		err = a.add(ctx, added, kept)
	case out.chain.Fault != nil:
		err = out.needsItsInputs(out.chain.Fault)
	case out.unfinished != nil && a.Last().Manifest != out.unfinished.Manifest:
		out.order.Warnf("%s", out.describeUnfinished(out.unfinished.Manifest))
	}
	a.Classes = namesOrNumbers(a.Last().Classes, m.slots, a.Segments...)
	return &a.Plan, err
}

// chooseRetries leaves skipped inputs to their own segment if that is being written anyway, or if the job repeats the last append.
// Otherwise they go in a new one, as an append replaces no sound file of another job's.
func (a *appending) chooseRetries(addsNothing bool) {
	for _, s := range a.Segments {
		repeats := addsNothing && s.Segment > 0 && s == a.Last()
		if s.Retries = (s.Retries || repeats) && s.Encoder == codec.EncoderRevision; s.Retries {
			a.skipped = slices.DeleteFunc(a.skipped, func(input int) bool {
				slot := a.skippedIn[input]
				return slot.segment.Manifest == s.Manifest && s.InputOf(slot.number) >= 0
			})
		}
	}
}

// retrySkipped returns the skipped inputs that can be compressed now, and reports the others.
func (a *appending) retrySkipped(ctx context.Context) (repaired []int, err error) {
	if len(a.skipped) == 0 {
		return nil, nil
	}
	o := a.out.order
	o.Start(order.Checking, len(a.skipped))
	err = pipeline.Each(ctx, compress.Config(o, a.Inputs, a.out.settings()), a.skipped, func(i int, result *pipeline.Result) error {
		if o.Advance(1); result.Status == shard.OK {
			repaired = append(repaired, a.skipped[i])
		} else {
			o.Skip(a.Inputs.Path(a.skipped[i]), result.Cause)
			a.Skipped++
		}
		return nil
	})
	return repaired, err
}

func (a *appending) add(ctx context.Context, inputs []int, kept []shard.KeptFile) error {
	o, first, last := a.out.order, a.out.chain.Segments[0], a.Last()
	m := &shard.Manifest{
		Segment: last.Segment + 1, Follows: last.ID, FirstShard: last.EndShard(), Classes: last.Classes, LabelKind: last.LabelKind, Kept: kept,
		Settings: a.out.settings(), Layout: first.Layout, ShardSize: cmp.Or(o.ShardSize, first.ShardSize), Seed: first.Seed,
	}
	if m.Settings.Keep = list.KeepPatterns(o, last.Manifest); o.Shuffle {
		m.Seed = new(o.Seed)
	}
	s, err := newSegment(a.out, m, a.Inputs, inputs, a.keys)
	if err != nil {
		return err
	}
	if err := s.Settle(ctx); a.out.chain.Fault != nil && s.Claim != Mend {
		return a.out.needsItsInputs(a.out.chain.Fault)
	} else if err != nil {
		return err
	}
	if last.Own { // readers take a segment that has another after it for finished, so each part finishes all of it
		last.From, last.To = last.FirstShard, last.EndShard()
	}
	a.warnOfNewClasses(last.Classes, m.Classes)
	a.Segments, a.LabelSource = append(a.Segments, s), cmp.Or(a.Inputs.LabelSource, a.LabelSource)
	return nil
}

func firstUnsound(s *dataset.Segment) *dataset.Shard {
	if at := slices.IndexFunc(s.Loaded, func(s *dataset.Shard) bool { return s.State != dataset.Sound }); at >= 0 {
		return s.Loaded[at]
	}
	return nil
}
