package plan

import (
	"encoding/hex"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Segment is a manifest and the inputs of its slots.
type Segment struct {
	*shard.Manifest
	// Size is that of the manifest's file, and Claim says whether that must be written.
	Size  int64
	Claim Claim
	// OneFile says that the output is one image's file, with no manifest.
	OneFile bool

	// Inputs are in the order of their slots. See [Segment.InputOf].
	Inputs *list.Inputs
	// From and To bound the shards that are this part's share.
	From, To int
	// Untouched has the sound shards that hold none of the inputs. They are only counted.
	Untouched map[int]*dataset.Shard
	// Own says that this job starts or finishes the segment, and Retries that it tries the segment's skipped inputs again.
	Own, Retries bool
	// Fingerprints is set, by input, if the plan has paired the inputs with stored images by their content.
	Fingerprints []list.Fingerprint

	out     *Output
	inputOf []int // by slot; nil if each has the input of its number
	key     func(input int) string
}

// A Claim is what a segment's manifest needs.
type Claim int

// The claims.
const (
	Stored Claim = iota // it is there
	Start               // it is new, and another job may be first
	Mend                // it was lost or altered, and its shards show that it is this one
)

// What [Segment.InputOf] returns for a slot that has no input.
const (
	Absent    = -1 // the slot must stay as it is
	Withdrawn = -2 // the slot may be written empty
)

// InputOf returns the input for a slot of the segment.
func (s *Segment) InputOf(slot int) int {
	if s.inputOf == nil {
		return slot
	}
	return s.inputOf[slot]
}

// Entry returns what is known of an input before it is read.
func (s *Segment) Entry(input int) shard.Entry {
	e := s.Inputs.Entry(input)
	e.Key = s.key(input)
	return e
}

// newSegment completes a manifest for some inputs. Earlier segments have used some keys.
func newSegment(out *Output, m *shard.Manifest, all *list.Inputs, numbers []int, usedKeys []string) (*Segment, error) {
	in := all.Select(arrange(numbers, m.Seed))
	if path := in.InOrder(); m.Seed != nil && path != "" {
		return nil, fmt.Errorf("%s can be read only in order, so shuffling it takes two steps: compress it to another folder "+
			"without --shuffle, then give that folder as the input with --shuffle, which copies the images unchanged", path)
	}
	m.Encoder, m.Inputs, m.Digest = codec.EncoderRevision, in.Len(), digestOf(in)
	if len(all.Classes) > 0 {
		m.Classes = all.Classes
	}
	if kind := shard.LabelKind(all.LabelKind); kind == shard.Multi || kind == shard.Number {
		m.LabelKind = kind
	}
	m.Copied, m.Mixed = in.CountCopies(m.Settings)
	for i := range in.Len() {
		m.Tags = m.Tags.Add(tagOf(in, i))
	}
	s := &Segment{Manifest: m, Inputs: in, Own: true, Retries: true, out: out, key: newKeys(usedKeys, m.Layout, in).Key}
	data, err := m.Marshal()
	s.Size = int64(len(data))
	s.share()
	return s, err
}

// share gives the part a run of shards. Unlike every Nth, that lets it stop early in a compressed tar.
func (s *Segment) share() {
	o := s.out.order
	s.From, s.To = s.FirstShard+o.Part*s.Shards/o.Parts, s.FirstShard+(o.Part+1)*s.Shards/o.Parts
}

// newKeys avoids the used keys, and any that would give a member the name of a dataset's own file, as manifest.jpg would its JSON.
func newKeys(used []string, layout shard.Layout, in *list.Inputs) *shard.Keys {
	used = slices.Clip(used)
	for i := 0; layout == shard.Files && i < in.Len(); i++ {
		for _, member := range in.Members(i) {
			name := in.Name(i)
			if key := strings.TrimSuffix(name, path.Ext(name)); shard.IsOwnName(strings.ToLower(key + "." + member.Suffix)) {
				used = append(used, key)
			}
		}
	}
	return shard.NewKeysAfter(used, layout, shard.ImageExt, in.Len(), in.Name)
}

func digestOf(in *list.Inputs) string {
	digest := in.Digest()
	return hex.EncodeToString(digest[:])
}

func tagOf(in *list.Inputs, input int) shard.Tag {
	e := in.Entry(input)
	return shard.TagOf(e.Name, e.LabelText())
}

// arrange puts inputs in their own order, or shuffles them. The order is part of
// the stored form, so it rests only on the generator's output.
func arrange(inputs []int, seed *uint64) []int {
	slices.Sort(inputs)
	if seed != nil {
		random := rand.NewPCG(*seed, 0)
		for i := len(inputs) - 1; i > 0; i-- {
			j, _ := bits.Mul64(random.Uint64(), uint64(i+1))
			inputs[i], inputs[j] = inputs[j], inputs[i]
		}
	}
	return inputs
}
