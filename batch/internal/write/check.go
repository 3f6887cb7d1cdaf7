package write

import (
	"context"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// mostSurveys at once outrun a disk, and fit in the room to hold.
const mostSurveys = 8

// check reads the shards that are there, compares them with their inputs, counts those that are complete, and returns the others.
func (w *writer) check(ctx context.Context) (incomplete map[int]*survey, err error) {
	present, slots, err := w.listPresent()
	if err != nil || len(present) == 0 {
		return nil, err
	}
	prints := w.segment.Fingerprints
	if prints == nil {
		if prints, err = w.readInputsOf(ctx, present); err != nil {
			return nil, err
		}
	}
	w.Start(order.Checking, slots)
	surveys, stale := make([]*survey, len(present)), make([][]int, len(present))
	err = parallel.For(len(present), min(w.Workers, mostSurveys), func(i int) error {
		s, err := w.survey(ctx, present[i])
		if err != nil {
			return err
		}
		defer w.Advance(len(s.sound))
		if stale[i], err = w.compare(s, prints, w.segment.Fingerprints != nil); err != nil {
			return err
		}
		switch left, err := w.mustBeLeft(s); {
		case err != nil:
			return err
		case left || s.complete():
			w.release(s)
			w.count(s, s.images)
		default:
			s.prints, surveys[i] = nil, s
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if inputs := slices.Concat(stale...); len(inputs) > 0 {
		w.Warnf("stored images whose caption or other file has changed, come or gone: %d, such as %s; "+
			"an append changes no sample, so %s keeps what it had", len(inputs), w.segment.Inputs.Path(inputs[0]), w.Output)
	}
	incomplete = map[int]*survey{}
	for _, s := range slices.DeleteFunc(surveys, func(s *survey) bool { return s == nil }) {
		if incomplete[s.number] = s; s.fault != nil {
			w.Warnf("mending %v", s.fault)
		}
	}
	return incomplete, nil
}

// listPresent counts the share's untouched shards, and returns its others that are there, with their slots.
func (w *writer) listPresent() (present []int, slots int, err error) {
	s := w.segment
	var listed map[shard.Layout][]int
	if len(s.Untouched) < s.Shards {
		if listed, err = dataset.ListShards(w.out); err != nil {
			return nil, 0, fmt.Errorf("%s: %w", w.Output, oserr.Cause(err))
		}
	}
	for k := s.From; k < s.To; k++ {
		if untouched := s.Untouched[k]; untouched != nil {
			var totals dataset.Totals
			totals.Add(s.Layout, untouched.Entries, 0)
			w.tally.addShard(s.Layout, k, untouched.Entries, untouched.Size, totals.Images, totals.Skipped)
		} else if _, there := slices.BinarySearch(listed[s.Layout], k); there {
			first, end := s.Slots(k)
			present, slots = append(present, k), slots+end-first
		}
	}
	return present, slots, nil
}

func (w *writer) count(s *survey, resumed int) {
	w.tally.addShard(s.Layout, s.number, s.Entries, s.Size, resumed, s.settled)
}

// mustBeLeft reports whether a damaged shard has to stay as it is, as the job lacks the input of a damaged sample.
func (w *writer) mustBeLeft(s *survey) (bool, error) {
	for slot, sound := range s.sound {
		if !sound && w.segment.InputOf(s.first+slot) < 0 && s.State == dataset.Sound {
			w.Warnf("%v; these inputs cannot mend it", s.fault)
			return true, nil
		}
	}
	if s.fault != nil && s.images > 0 && w.hasOtherEncoder() {
		return false, fmt.Errorf("%w. %w", s.fault, w.wouldMix(s.number))
	}
	return false, nil
}

// readInputsOf returns fingerprints by input, with those of some shards filled in.
func (w *writer) readInputsOf(ctx context.Context, shards []int) ([]list.Fingerprint, error) {
	var inputs []int
	for _, k := range shards {
		for slot, end := w.segment.Slots(k); slot < end; slot++ {
			if input := w.segment.InputOf(slot); input >= 0 {
				inputs = append(inputs, input)
			}
		}
	}
	read, err := w.segment.Inputs.Fingerprints(ctx, inputs)
	prints := make([]list.Fingerprint, w.segment.Inputs.Len())
	for i := 0; err == nil && i < len(inputs); i++ {
		prints[inputs[i]] = read[i]
	}
	return prints, err
}

// compare refuses a shard whose inputs have changed. If the plan has paired them with its images, it returns those whose members have.
func (w *writer) compare(s *survey, prints []list.Fingerprint, paired bool) (stale []int, err error) {
	in := w.segment.Inputs
	for slot, was := range s.prints {
		input := w.segment.InputOf(s.first + slot)
		if input < 0 || was.Original == (list.Identity{}) {
			continue
		}
		now := prints[input]
		if w.segment.Version < shard.Version {
			now.Members.Row = was.Members.Row // an earlier release read only the labels of a table
		}
		switch otherMembers := now.Read && now.Members != was.Members; {
		case paired && otherMembers:
			stale = append(stale, input)
		case paired:
		case now.Original != list.Identity{} && now.Original != was.Original, now.Hash.Differs(was.Hash), now.Read && in.Copies(input) && now.Image != was.Image:
			return nil, w.changed(in.Path(input), s.number)
		case otherMembers && now.Members.Count > was.Members.Count && w.segment.Version < shard.Version:
			return nil, fmt.Errorf("an earlier release wrote %s without a caption or another file that now goes with %s; "+
				"to keep it, use it as it is, with no new run; to store those files, choose another folder", w.Output, in.Path(input))
		case otherMembers:
			return nil, w.changed("a caption or another file that goes with "+in.Path(input), s.number)
		}
	}
	return stale, nil
}

func (w *writer) changed(what string, k int) error {
	return fmt.Errorf("%s has changed since it was compressed; restore it, delete %s to redo that shard, or choose another folder", what, w.pathOf(k))
}

// noteLate has a shard that another job wrote compared with the inputs in the end. That job's may have had only their names.
func (w *writer) noteLate(s *survey) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if s.images > 0 {
		w.late = append(w.late, s)
	}
}

func (w *writer) compareLate(ctx context.Context) error {
	if len(w.late) == 0 {
		return nil
	}
	var shards []int
	for _, s := range w.late {
		shards = append(shards, s.number)
	}
	slices.Sort(shards)
	prints, err := w.readInputsOf(ctx, slices.Compact(shards))
	for i := 0; err == nil && i < len(w.late); i++ {
		if _, err = w.compare(w.late[i], prints, false); err != nil && w.Append {
			err = fmt.Errorf("%s: %w", w.Output, plan.ErrOutdated)
		}
	}
	return err
}
