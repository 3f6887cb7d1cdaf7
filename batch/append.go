package batch

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An appendPlan is an append that is being planned.
type appendPlan struct {
	*run
	dataset.Chain
	*matching
	all  *source.Listing
	used []string // the keys of the segments so far
}

// planAppend plans a segment for what the dataset lacks. If it lacks nothing, or is
// unfinished, it plans to check and mend the segments that these inputs gave.
// If there is no dataset to append to, it plans nothing.
func (r *run) planAppend(ctx context.Context) (planned bool, err error) {
	chain, err := r.openForAppend(ctx)
	if err != nil || len(chain.Segments) == 0 {
		return false, err
	}
	if err := r.takeSettings(chain.Segments[0].Manifest); err != nil {
		return false, err
	}
	if r.listing, err = r.listInputs(ctx, false, chain.Classes()); err != nil {
		return false, err
	}
	p := &appendPlan{run: r, Chain: chain, all: r.listing}
	r.manifest = chain.Last().Manifest // for the summary, if there is nothing to write
	if p.matching, err = r.match(ctx, chain.Segments); err != nil {
		return false, err
	}
	if err := p.checkLabels(); err != nil {
		return false, err
	}
	r.warnOfListing()
	return true, p.plan(ctx)
}

func (r *run) openForAppend(ctx context.Context) (dataset.Chain, error) {
	switch _, err := dataset.ReadManifest(r.out, 0); {
	case oserr.Passing(err):
		return dataset.Chain{}, fmt.Errorf("%s: %w", r.Output, err)
	case err != nil && r.namesOneFile():
		return dataset.Chain{}, fmt.Errorf("%s names one image, and only a dataset can be appended to", r.Output)
	case err != nil:
		return dataset.Chain{}, nil //nolint:nilerr // a plain job starts the dataset, mends its manifest, or says what is wrong
	}
	d, err := dataset.Open(ctx, r.Output, bucket.Options{})
	if err != nil {
		return dataset.Chain{}, err
	}
	d.Close() // only the indexes are needed
	// A manifest that its own shards disown was altered, and is mended as a lost one is.
	for n, s := range d.Segments {
		if len(s.Loaded) > 0 && s.Loaded[0].State == dataset.Foreign {
			return dataset.Chain{Segments: d.Segments[:n], Fault: s.Loaded[0].Fault}, nil
		}
	}
	return d.Chain, nil
}

// takeSettings gives the job the dataset's settings, unless it names others.
func (r *run) takeSettings(first *shard.Manifest) error {
	given := r.copier.given
	given.Keep = nil // new inputs may need new patterns
	other := disagreement(given, first.Settings)
	if r.Layout != "" && shard.Layout(r.Layout) != first.Layout {
		other = strings.TrimSpace(other + " --layout " + string(r.Layout))
	}
	if other != "" {
		return fmt.Errorf("%s has %s --layout %s, and an append takes its settings; leave out %s",
			r.Output, strings.Join(first.Settings.Flags(), " "), first.Layout, other)
	}
	settings := first.Settings
	for _, pattern := range r.Keep {
		if !slices.Contains(settings.Keep, pattern) {
			settings.Keep = append(slices.Clip(settings.Keep), pattern)
		}
	}
	r.Layout, r.ShardSize, r.copier.given.Size = Layout(first.Layout), cmp.Or(r.ShardSize, first.ShardSize), 0
	if !r.Shuffle && first.Seed != nil {
		r.Shuffle, r.Seed = true, *first.Seed
	}
	if err := r.adopt(settings); err != nil {
		return fmt.Errorf("%s: %w", r.out.Path(shard.ManifestName), err)
	}
	return nil
}

// checkLabels refuses numbers that would stand for other classes than the dataset's.
func (p *appendPlan) checkLabels() error {
	known, now := p.Chain.Classes(), p.all.Classes
	wasLabelled := slices.ContainsFunc(p.slots, func(s slot) bool { return s.Labelled })
	highest := source.Unlabelled
	for i := range p.all.Len() {
		highest = max(highest, p.all.Label(i))
	}
	switch {
	case highest == source.Unlabelled:
	case known == nil && now != nil && wasLabelled:
		return fmt.Errorf("the labels of %s are bare numbers, and these inputs have class names, such as %q; give their numbers with --labels",
			p.Output, now[0])
	case known != nil && highest >= len(now):
		return fmt.Errorf("%s has class names, and these inputs have bare numbers, up to %d; name them with --classes", p.Output, highest)
	}
	return nil
}

func isSound(s *dataset.Segment) bool {
	return !slices.ContainsFunc(s.Loaded, func(s *dataset.Shard) bool { return s.State != dataset.Sound })
}

func (p *appendPlan) plan(ctx context.Context) error {
	unmet, skipped := p.lacking()
	kept, keptFrom, err := p.describeKept(ctx, p.all)
	if err != nil {
		return err
	}
	kept = p.lackingFiles(kept)
	sound := !slices.ContainsFunc(p.Segments, func(s *dataset.Segment) bool { return !isSound(s) })
	again := !sound || len(unmet)+len(kept) == 0 && p.Appending == nil && p.Fault == nil
	for _, s := range p.Segments {
		redone, err := p.planMending(s, again, keptFrom, unmet, skipped)
		if err != nil {
			return err
		}
		if redone != nil && !redone.withoutRetries {
			skipped = slices.DeleteFunc(skipped, func(input int) bool { return p.skipped[input].segment == s })
		}
	}
	if !sound {
		return nil
	}
	repaired, err := p.retry(ctx, skipped)
	if err != nil {
		return err
	}
	inputs := append(unmet, repaired...)
	p.warnOfDoubts(inputs)
	if len(inputs)+len(kept) > 0 {
		return p.planNew(inputs, kept, keptFrom)
	}
	if p.Fault != nil {
		return p.needsItsCommand(p.Fault)
	}
	if p.Appending != nil {
		p.warn(rivalAppend{p.out, p.Appending}.Error())
	}
	return nil
}

func (p *appendPlan) needsItsCommand(fault error) error {
	return fmt.Errorf("%w; finish or mend %s with the command and the inputs that wrote that part, and then append", fault, p.Output)
}

// planMending plans to go over a stored segment again, if that is wanted and the inputs are all there. Otherwise it only counts it.
func (p *appendPlan) planMending(s *dataset.Segment, wanted bool, keptFrom map[shard.KeptFile]int, unmet, skipped []int) (*segment, error) {
	listed := p.inputsOf(s)
	// What a lost index listed is among the inputs that no other one has.
	tries := [][]int{listed}
	if !isSound(s) {
		elsewhere := slices.DeleteFunc(slices.Clone(skipped), func(input int) bool { return p.skipped[input].segment == s })
		tries = [][]int{slices.Concat(listed, unmet), slices.Concat(listed, unmet, elsewhere)}
	}
	for _, inputs := range tries {
		if !wanted || len(inputs) != s.Inputs || s.Encoder != codec.EncoderRevision {
			continue
		}
		l := arrange(p.all, inputs, s.Seed)
		if copied, _ := p.countCopies(l, s.Settings); digestOf(l) != s.Digest || copied != s.Copied || s.Seed != nil && l.InOrder() != "" {
			continue
		}
		keys := shard.NewKeysAfter(p.used, s.Layout, shard.ImageExt, l.Len(), l.Name)
		for i := range l.Len() {
			p.used = append(p.used, keys.Key(i))
		}
		hasMembers := slices.ContainsFunc(p.slots, func(slot slot) bool { return slot.segment == s && len(slot.Extras) > 0 })
		p.segments = append(p.segments, segment{
			listing: l, manifest: s.Manifest, keys: keys, keptFrom: keptFrom, trace: trace{manifest: s, settled: true},
			// An append replaces no file of another job's, so what that one skipped goes in a new segment.
			withoutRetries: isSound(s) && (s.Segment == 0 || s != p.Last()),
			withoutMembers: p.all.NewMembers && !s.AllMembers && !hasMembers,
		})
		if p.segments[len(p.segments)-1].withoutMembers {
			p.warn(withoutCaptions(p.Output))
		}
		return &p.segments[len(p.segments)-1], nil
	}
	for k, loaded := range s.Loaded {
		if loaded.State != dataset.Sound {
			return nil, p.needsItsCommand(loaded.Fault)
		}
		for i := range loaded.Entries {
			p.used = append(p.used, loaded.Entries[i].Key)
		}
		if from, to := p.share(s.Manifest); from <= s.FirstShard+k && s.FirstShard+k < to {
			images := dataset.Images(loaded.Entries)
			p.countShard(s.FirstShard+k, loaded.Entries, loaded.Size, images, len(loaded.Entries)-images)
		}
	}
	p.totals.AddManifest(s.Manifest, s.Size)
	return nil, nil
}

// retry returns the skipped inputs that can be compressed now, and reports the others.
func (p *appendPlan) retry(ctx context.Context, skipped []int) (repaired []int, err error) {
	if len(skipped) == 0 {
		return nil, nil
	}
	p.startPhase(Checking, len(skipped))
	config := p.pipelineConfig(p.Options)
	config.Watch = nil // those that succeed come again
	err = pipeline.Each(ctx, config, skipped, func(i int, result *pipeline.Result) error {
		if p.advance(1); result.Status == shard.OK {
			repaired = append(repaired, skipped[i])
		} else {
			p.reportSkip(skipped[i], result.Cause)
			p.totals.Skipped++
		}
		return nil
	})
	return repaired, err
}

func (p *appendPlan) planNew(inputs []int, kept []shard.KeptFile, keptFrom map[shard.KeptFile]int) error {
	last := p.Last()
	m := &shard.Manifest{
		Segment: last.Segment + 1, Follows: last.ID, FirstShard: last.EndShard(),
		Settings: p.settings(), Layout: last.Layout, ShardSize: p.ShardSize, Kept: kept,
	}
	if p.Shuffle {
		m.Seed = new(p.Seed)
	}
	s, err := p.planSegment(m, p.all, inputs, p.used)
	if err != nil {
		return err
	}
	if s.keptFrom = keptFrom; len(m.Classes) == 0 {
		m.Classes = last.Classes
	}
	if s.trace, err = p.findTrace(m.Segment, m.FirstShard); err != nil {
		return err
	}
	if p.segment = s; p.Fault != nil && !p.continues(s.trace) {
		return p.needsItsCommand(p.Fault)
	}
	p.segments = append(p.segments, s)
	return nil
}

func (p *appendPlan) warnOfDoubts(added []int) {
	report := func(inputs []int, doubted func(input int) bool, format string) {
		if inputs = slices.DeleteFunc(slices.Clone(inputs), func(input int) bool { return !doubted(input) }); len(inputs) > 0 {
			p.warn(fmt.Sprintf(format, len(inputs), p.all.Path(inputs[0]), p.Output))
		}
	}
	report(added, func(input int) bool { return len(p.named[p.all.Name(input)]) > 0 },
		"inputs that have the name of a stored image and other content: %d, such as %s; they are added to %s, and the stored ones stay")
	report(added, func(input int) bool { return p.Chain.Classes() != nil && p.all.Label(input) == source.Unlabelled },
		"new images that have no label: %d, such as %s, though %s has classes")
	report(upTo(p.all.Len()), func(input int) bool {
		s, label := p.holder[input], p.all.Label(input)
		return s != nil && label != source.Unlabelled && (!s.Labelled || s.Label != label)
	}, "stored images whose inputs have another label now: %d, such as %s; an append changes none, so give %s as the input of a new job with --labels")
}

// lackingFiles returns the kept files that no segment has, and warns if they hide any of the same name.
func (p *appendPlan) lackingFiles(files []shard.KeptFile) []shard.KeptFile {
	has, paths := map[shard.KeptFile]bool{}, map[shard.KeptName]string{}
	for _, s := range p.Segments {
		for _, old := range s.Kept {
			has[old], paths[old.Name] = true, s.KeptPath(old)
		}
	}
	files = slices.DeleteFunc(files, func(file shard.KeptFile) bool { return has[file] })
	hiding := slices.DeleteFunc(slices.Clone(files), func(file shard.KeptFile) bool { return paths[file.Name] == "" })
	if len(hiding) > 0 {
		p.warn(fmt.Sprintf("kept files that take the place of earlier ones of their name: %d, such as %s, whose earlier content stays as %s",
			len(hiding), hiding[0].Name, p.out.Path(paths[hiding[0].Name])))
	}
	return files
}
