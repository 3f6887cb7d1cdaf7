package batch

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const defaultShardSize = 1000

// A segment is a manifest and the inputs of its slots. A plain job writes one.
// An append adds one, or mends those that are there.
type segment struct {
	listing  *source.Listing
	manifest *shard.Manifest
	keys     *shard.Keys
	// keptFrom says which of the listing's files gives each of the manifest's.
	keptFrom map[shard.KeptFile]int
	// trace is what the output held of the segment when it was planned.
	trace trace

	// This is for a segment that an earlier command wrote.
	withoutRetries bool // its skipped inputs stay skipped
}

// plan lists the inputs and settles what to write, all but the quality for Size. It changes no file.
func (r *run) plan(ctx context.Context) error {
	if r.Append {
		if planned, err := r.planAppend(ctx); planned || err != nil {
			return err
		}
	}
	r.Layout = cmp.Or(r.Layout, Shards)
	var err error
	if r.listing, err = r.listInputs(ctx, nil); err == nil {
		err = r.planFirst(ctx)
	}
	if !r.namesOneFile() || err == nil && !r.wantsOneFile() {
		err = r.findEarlierRun(ctx, err)
	}
	if err != nil {
		return err
	}
	r.warnOfListing()
	r.segments = []segment{r.segment}
	return nil
}

func (r *run) planFirst(ctx context.Context) (err error) {
	if err := r.inheritSettings(); err != nil {
		return err
	}
	m := &shard.Manifest{Settings: r.settings(), Layout: shard.Layout(r.Layout), ShardSize: cmp.Or(r.ShardSize, defaultShardSize)}
	if r.Shuffle {
		m.Seed = new(r.Seed)
	}
	if r.segment, err = r.planSegment(m, r.listing, upTo(r.listing.Len()), nil); err == nil {
		m.Kept, r.keptFrom, err = r.describeKept(ctx, r.listing)
	}
	return err
}

// planSegment completes a manifest for some inputs. Earlier segments have used some keys.
func (r *run) planSegment(m *shard.Manifest, all *source.Listing, inputs []int, usedKeys []string) (segment, error) {
	s := segment{manifest: m, listing: arrange(all, inputs, m.Seed)}
	if path := s.listing.InOrder(); m.Seed != nil && path != "" {
		return s, fmt.Errorf("%s can be read only in order, so shuffling it takes two steps: compress it to another folder "+
			"without --shuffle, then give that folder as the input with --shuffle, which copies the images unchanged", path)
	}
	m.Encoder, m.Inputs, m.Digest, m.Classes = codec.EncoderRevision, s.listing.Len(), digestOf(s.listing), all.Classes
	m.OriginalSizes = r.MaxSide > 0 || r.ShortSide > 0
	m.Copied, m.Mixed = r.countCopies(s.listing, m.Settings)
	s.keys = newKeys(usedKeys, m.Layout, s.listing)
	return s, nil
}

// newKeys avoids the used keys, and any that would give a member the name of a dataset's own file, as manifest.jpg would its JSON.
func newKeys(used []string, layout shard.Layout, l *source.Listing) *shard.Keys {
	used = slices.Clip(used)
	for i := 0; layout == shard.Files && i < l.Len(); i++ {
		for _, member := range l.Members(i) {
			name := l.Name(i)
			if key := strings.TrimSuffix(name, path.Ext(name)); shard.IsOwnName(strings.ToLower(key + "." + member.Suffix)) {
				used = append(used, key)
			}
		}
	}
	return shard.NewKeysAfter(used, layout, shard.ImageExt, l.Len(), l.Name)
}

func digestOf(l *source.Listing) string {
	digest := l.Digest()
	return hex.EncodeToString(digest[:])
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

// arrange returns some inputs of a listing, in their own order or shuffled. The
// order is part of the stored form, so it rests only on the generator's output.
func arrange(all *source.Listing, inputs []int, seed *uint64) *source.Listing {
	slices.Sort(inputs)
	if seed != nil {
		random := rand.NewPCG(*seed, 0)
		for i := len(inputs) - 1; i > 0; i-- {
			j, _ := bits.Mul64(random.Uint64(), uint64(i+1))
			inputs[i], inputs[j] = inputs[j], inputs[i]
		}
	}
	return all.Select(inputs)
}

func (r *run) warnOfListing() {
	for _, warning := range r.listing.Warnings {
		r.warn(warning)
	}
	r.warnOfRecoding()
}

// findEarlierRun looks at what the output holds. If that is the same command's work from before
// original sizes were recorded, the plan changes to
// finish it as it began. planErr is why there is no plan, if there is none.
func (r *run) findEarlierRun(ctx context.Context, planErr error) error {
	t, err := r.findTrace(0, 0)
	if err != nil {
		return cmp.Or(planErr, err)
	}
	if r.trace = t; t.id() == "" || !r.hasOnlyFirstFlags() || planErr == nil && r.continues(t) {
		return planErr
	}
	if planErr == nil && r.continuesUnrecorded(t) {
		return nil
	}
	return planErr
}

// hasOnlyFirstFlags reports whether the job chooses and labels its inputs only in the ways that version 1 had.
func (j *Job) hasOnlyFirstFlags() bool {
	return len(j.Include)+len(j.Exclude)+len(j.Keep) == 0 && !j.NoLabels && !j.Shuffle &&
		cmp.Or(j.Only, j.NameColumn, j.LabelColumn, j.ImageColumn, j.Classes) == ""
}

func (r *run) continuesUnrecorded(t trace) bool {
	recorded := r.manifest.OriginalSizes
	for _, r.manifest.OriginalSizes = range []bool{false, recorded} {
		if r.continues(t) {
			return true
		}
	}
	return false
}
