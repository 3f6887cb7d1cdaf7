package batch

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// checkLabels refuses class names for a dataset that has bare numbers, unless --classes names all of those.
// The names would get numbers that mean other classes.
func (p *appendPlan) checkLabels() error {
	names, list := p.all.Classes, p.run.Classes //nolint:staticcheck // the chain has Classes too
	if len(names) == 0 || p.Last().Classes != nil {
		return nil
	}
	for _, s := range p.slots {
		switch {
		case !s.Labelled:
		case list == "":
			return fmt.Errorf("the labels of %s are bare numbers, and these inputs have class names, such as %q; "+
				"give their numbers with --labels, or name all the numbers with --classes", p.Output, names[0])
		case s.Label >= len(names):
			return fmt.Errorf("%s in %s has the label %d, and %s names only the classes 0 to %d; an append changes no label, "+
				"so leave out --classes, or give a list that names them all", s.Name, p.Output, s.Label, list, len(names)-1)
		}
	}
	return nil
}

func (p *appendPlan) wasLabelled() bool {
	return slices.ContainsFunc(p.slots, func(s slot) bool { return s.Labelled })
}

func (p *appendPlan) warnOfDoubts(added []int) {
	report := func(inputs []int, doubted func(input int) bool, format string) {
		if inputs = slices.DeleteFunc(slices.Clone(inputs), func(input int) bool { return !doubted(input) }); len(inputs) > 0 {
			p.warn(fmt.Sprintf(format, len(inputs), p.all.Path(inputs[0]), p.Output))
		}
	}
	report(added, func(input int) bool { return len(p.named[p.all.Name(input)]) > 0 },
		"inputs that have the name of a stored image and other content: %d, such as %s; they are added to %s, and the stored ones stay")
	report(added, p.wasMoved(),
		"inputs that seem to be stored images moved to another folder: %d, such as %s; they are added to %s, and the stored ones stay")
	wasLabelled := p.wasLabelled()
	report(added, func(input int) bool { return wasLabelled && p.all.Label(input) == source.Unlabelled },
		"new images that have no label: %d, such as %s, though those of %s have")
	report(upTo(p.all.Len()), func(input int) bool {
		s := p.holder[input]
		return len(added) > 0 && s != nil && len(p.all.Members(input)) > len(s.Extras) // with nothing to add, mending speaks
	}, "stored images whose inputs have gained a caption or another file: %d, such as %s; an append changes no sample, so %s stays without those")
	report(upTo(p.all.Len()), func(input int) bool {
		s, label := p.holder[input], p.all.Label(input)
		return s != nil && label != source.Unlabelled && (!s.Labelled || s.Label != label)
	}, "stored images whose inputs have another label now: %d, such as %s; an append changes none, so give %s as the input of a new job with --labels")
}

// warnOfEditedMembers compares the members that are newer than their segment. Mending checks those of the segments that it goes over.
func (p *appendPlan) warnOfEditedMembers(ctx context.Context) error {
	touched := slices.DeleteFunc(upTo(p.all.Len()), func(input int) bool {
		s := p.holder[input]
		return s == nil || len(s.Extras) == 0 || !touchedSince(p.all, input, s.segment.Started) ||
			slices.ContainsFunc(p.segments, func(mended segment) bool { return mended.manifest == s.segment.Manifest })
	})
	if len(touched) == 0 {
		return nil
	}
	edited := make([]bool, len(touched))
	err := p.eachContent(ctx, p.all, touched, func(i int, content source.Content) error {
		s := p.holder[touched[i]]
		sample, err := s.shard.ReadSample(s.Entry, new([]byte))
		if oserr.Passing(err) {
			return s.shard.Blame(s.Entry, err)
		}
		for _, now := range content.Extras {
			differs := func(old shard.Member) bool { return old.Ext == now.Suffix && !bytes.Equal(old.Data, now.Data) }
			edited[i] = edited[i] || err == nil && slices.ContainsFunc(sample.Extras, differs) // damage is no edit
		}
		return nil
	})
	if first := slices.Index(edited, true); first >= 0 && err == nil {
		count := len(slices.DeleteFunc(edited, func(is bool) bool { return !is }))
		p.warn(fmt.Sprintf("stored images whose caption or other file has changed: %d, such as %s; an append changes no sample, so %s keeps the old ones",
			count, p.all.Path(touched[first]), p.Output))
	}
	return err
}

// warnOfNewClasses speaks if a split that is compressed afresh would get other numbers than the dataset.
func (p *appendPlan) warnOfNewClasses(all []string) {
	known := p.Last().Classes
	if p.run.Classes == "" && len(known) > 0 && slices.IsSorted(known) && !slices.IsSorted(all) { //nolint:staticcheck // the chain has Classes too
		p.warn(fmt.Sprintf("new classes come after the known ones, and not in sorted order: %d, such as %q, which is number %d; "+
			"give --classes %s when you compress another split", len(all)-len(known), all[len(known)], len(known), p.Output))
	}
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
