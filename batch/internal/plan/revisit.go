package plan

import (
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// revisit plans to go over a stored segment, as far as it has these inputs. An unfinished append of other inputs is left out.
func (a *appending) revisit(stored *dataset.Segment) error {
	sound := map[int]*dataset.Shard{}
	for _, s := range stored.Loaded {
		if s.State == dataset.Sound {
			sound[s.Number()] = s
		}
	}
	isOpen := func(slot int) bool { return sound[stored.FirstShard+slot/stored.ShardSize] == nil }
	placed, unfinished := a.place(stored, isOpen), stored == a.out.unfinished
	inputs := slices.DeleteFunc(slices.Clone(placed), func(input int) bool { return input < 0 })
	// A few tags may match by chance.
	if unfinished && len(inputs) <= stored.Inputs/100 {
		return nil
	}
	if err := a.withdraw(stored, placed, isOpen, unfinished); err != nil {
		return err
	}
	s := &Segment{
		Manifest: stored.Manifest, Size: stored.Size, Inputs: a.Inputs.Select(inputs), Untouched: sound, out: a.out,
		Own: unfinished, Retries: unfinished || firstUnsound(stored) != nil, Fingerprints: make([]list.Fingerprint, 0, len(inputs)),
	}
	s.share()
	s.key = a.keysFor(stored, placed, isOpen, sound)
	taken := make([]bool, a.Inputs.Len())
	for slot, input := range placed {
		if input >= 0 {
			delete(s.Untouched, stored.FirstShard+slot/stored.ShardSize)
			taken[input] = a.skippedIn[input] == nil || a.skippedIn[input].segment != stored
			placed[slot], s.Fingerprints = len(s.Fingerprints), append(s.Fingerprints, a.prints[input])
		}
	}
	isTaken := func(input int) bool { return taken[input] }
	s.inputOf, a.unmet, a.skipped = placed, slices.DeleteFunc(a.unmet, isTaken), slices.DeleteFunc(a.skipped, isTaken)
	a.Segments = append(a.Segments, s)
	return nil
}

// place returns the input for each slot of a stored segment, or Absent. An open slot is one that no sound index lists.
func (a *appending) place(stored *dataset.Segment, isOpen func(slot int) bool) []int {
	placed := slices.Repeat([]int{Absent}, stored.Inputs)
	var listed []int
	for _, s := range a.slots {
		if s.segment == stored && s.input != none {
			if e := a.Inputs.Entry(s.input); e.Name == s.Name && e.LabelText() == s.LabelText() {
				placed[s.number], listed = s.input, append(listed, s.input)
			}
		}
	}
	if firstUnsound(stored) != nil {
		elsewhere := slices.DeleteFunc(slices.Clone(a.skipped), func(input int) bool { return a.skippedIn[input].segment == stored })
		if whole := a.wholeOf(stored, slices.Concat(listed, a.unmet), slices.Concat(listed, a.unmet, elsewhere)); whole != nil {
			placed = whole
		} else {
			a.placeByTag(stored, placed, isOpen, slices.Concat(a.unmet, elsewhere))
		}
	}
	in := a.Inputs.Select(slices.DeleteFunc(slices.Clone(placed), func(input int) bool { return input < 0 }))
	if _, mixed := in.CountCopies(stored.Settings); mixed && !stored.Mixed || stored.Seed != nil && in.InOrder() != "" {
		return slices.Repeat([]int{Absent}, stored.Inputs) // they cannot give its bytes, or not in its order
	}
	return placed
}

// wholeOf returns, in the order of its slots, the set of inputs that has the segment's digest, or nil.
func (a *appending) wholeOf(stored *dataset.Segment, sets ...[]int) []int {
	for _, inputs := range sets {
		if len(inputs) == stored.Inputs && digestOf(a.Inputs.Select(arrange(inputs, stored.Seed))) == stored.Digest {
			return inputs
		}
	}
	return nil
}

func (a *appending) placeByTag(stored *dataset.Segment, placed []int, isOpen func(slot int) bool, candidates []int) {
	tagged := map[shard.Tag][]int{}
	for _, input := range arrange(candidates, nil) {
		tag := tagOf(a.Inputs, input)
		tagged[tag] = append(tagged[tag], input)
	}
	for slot := range placed {
		if tag, known := stored.Tags.At(slot); known && isOpen(slot) && len(tagged[tag]) > 0 {
			placed[slot], tagged[tag] = tagged[tag][0], tagged[tag][1:]
		}
	}
}

// withdraw empties the open slots that have no input, or says that this would hide a loss. It hides none in an append that no reader
// has seen, nor for the few inputs of a shard that are in another slot now, having been skipped here and added later.
func (a *appending) withdraw(stored *dataset.Segment, placed []int, isOpen func(slot int) bool, unfinished bool) error {
	var present map[shard.Tag]bool
	for k := stored.FirstShard; k < stored.EndShard(); k++ {
		first, end := stored.Slots(k)
		for slot, withdrawn := first, 0; slot < end && isOpen(first); slot++ {
			if placed[slot] != Absent {
				continue
			}
			if present == nil {
				present = map[shard.Tag]bool{}
				for input := range a.Inputs.Len() {
					present[tagOf(a.Inputs, input)] = true
				}
			}
			tag, known := stored.Tags.At(slot)
			if withdrawn++; !known || !unfinished && (!present[tag] || 2*withdrawn > end-first) {
				return a.out.needsItsInputs(a.faultOf(stored, k))
			}
			placed[slot] = Withdrawn
		}
	}
	return nil
}

func (a *appending) faultOf(stored *dataset.Segment, k int) error {
	path := a.out.Path(stored.Layout.FileName(k))
	if at := slices.IndexFunc(stored.Loaded, func(s *dataset.Shard) bool { return s.Path == path }); at >= 0 {
		return stored.Loaded[at].Fault
	}
	return fmt.Errorf("%s: it is missing", path)
}

// keysFor returns the keys of the placed inputs. Those of open slots come out as they first did, since no other slot has taken them.
func (a *appending) keysFor(stored *dataset.Segment, placed []int, isOpen func(slot int) bool, sound map[int]*dataset.Shard) func(int) string {
	var keys []string
	var open, openAt []int
	for slot, input := range placed {
		switch {
		case input < 0:
		case isOpen(slot):
			open, openAt, keys = append(open, input), append(openAt, len(keys)), append(keys, "")
		default:
			keys = append(keys, sound[stored.FirstShard+slot/stored.ShardSize].Entries[slot%stored.ShardSize].Key)
		}
	}
	if len(open) > 0 {
		fresh := newKeys(a.keys, stored.Layout, a.Inputs.Select(open))
		for i, at := range openAt {
			keys[at] = fresh.Key(i)
			a.keys = append(a.keys, keys[at])
		}
	}
	return func(input int) string { return keys[input] }
}
