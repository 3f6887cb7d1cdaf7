package batch

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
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
	// added is the new segment, if there is one.
	added *segment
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
	if r.listing, err = r.listInputs(ctx, chain.Classes()); err != nil {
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
	if err := p.plan(ctx); err != nil {
		return true, err
	}
	r.classesAfterAppend = new(p.classes())
	return true, nil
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
		var l *source.Listing
		elsewhere := slices.DeleteFunc(slices.Clone(skipped), func(input int) bool { return p.skipped[input].segment == s })
		if again {
			l = p.rebuildListing(s, unmet, elsewhere)
		}
		if l == nil {
			if err := p.passOver(s); err != nil {
				return err
			}
		} else if retries := p.planMending(s, l, keptFrom); retries {
			skipped = elsewhere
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
	if err := p.warnOfEditedMembers(ctx); err != nil {
		return err
	}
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
	p.segments, p.added = append(p.segments, s), &s
	p.warnOfNewClasses(m.Classes)
	return nil
}

// classes describes the labels that the dataset will have, as those of the inputs that it has already are not stored.
func (p *appendPlan) classes() Classes {
	names, from, numbers := p.Last().Classes, p.Output, map[int]bool{}
	for _, s := range p.slots {
		if s.Labelled {
			numbers[s.Label] = true
		}
	}
	for _, s := range p.segments { // a lost or unwritten shard has no slots
		maps.Copy(numbers, labelsIn(s.listing))
	}
	if p.added != nil && p.all.LabelSource != "" {
		names, from = p.added.manifest.Classes, p.all.LabelSource
	}
	return describeClasses(names, from, func() map[int]bool { return numbers })
}
