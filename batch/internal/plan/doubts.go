package plan

import (
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// checkLabels refuses class names for a dataset that has bare numbers, unless --classes names all of those.
// The names would get numbers that mean other classes.
func (a *appending) checkLabels() error {
	names, list, output := a.Inputs.Classes, a.out.order.Listing.ClassList, a.out.order.Output
	if len(names) == 0 || a.out.Latest().Classes != nil {
		return nil
	}
	for _, s := range a.slots {
		switch {
		case !s.Labelled:
		case list == "":
			return fmt.Errorf("the labels of %s are bare numbers, and these inputs have class names, such as %q; "+
				"give their numbers with --labels, or name all the numbers with --classes", output, names[0])
		case s.Label >= len(names):
			return fmt.Errorf("%s in %s has the label %d, and %s names only the classes 0 to %d; an append changes no label, "+
				"so leave out --classes, or give a list that names them all", s.Name, output, s.Label, list, len(names)-1)
		}
	}
	return nil
}

func (a *appending) warnOfDoubts(added []int) {
	o, in := a.out.order, a.Inputs
	report := func(inputs []int, doubted func(input int) bool, format string) {
		if inputs = slices.DeleteFunc(slices.Clone(inputs), func(input int) bool { return !doubted(input) }); len(inputs) > 0 {
			o.Warnf(format, len(inputs), in.Path(inputs[0]), o.Output)
		}
	}
	report(added, func(input int) bool { return len(a.named[in.Name(input)]) > 0 },
		"inputs that have the name of a stored image and other content: %d, such as %s; they are added to %s, and the stored ones stay")
	report(added, a.wasMoved(),
		"inputs that seem to be stored images moved to another folder: %d, such as %s; they are added to %s, and the stored ones stay")
	wasLabelled := slices.ContainsFunc(a.slots, func(s slot) bool { return s.Labelled })
	report(added, func(input int) bool { return wasLabelled && in.Label(input) == source.Unlabelled },
		"new images that have no label: %d, such as %s, though those of %s have")
	report(in.Numbers(), func(input int) bool {
		s, label := a.holder[input], in.Label(input)
		return s != nil && label != source.Unlabelled && (!s.Labelled || s.Label != label)
	}, "stored images whose inputs have another label now: %d, such as %s; an append changes none, so give %s as the input of a new job with --labels")
}

// warnOfNewClasses speaks if a split that is compressed afresh would get other numbers than the dataset.
func (a *appending) warnOfNewClasses(known, all []string) {
	if o := a.out.order; o.Listing.ClassList == "" && len(known) > 0 && slices.IsSorted(known) && !slices.IsSorted(all) {
		o.Warnf("new classes come after the known ones, and not in sorted order: %d, such as %q, which is number %d; "+
			"give --classes %s when you compress another split", len(all)-len(known), all[len(known)], len(known), o.Output)
	}
}

// lackingFiles returns the kept files that no segment has, and warns if they hide any of the same name.
func (a *appending) lackingFiles() []shard.KeptFile {
	has, paths := map[shard.KeptFile]bool{}, map[shard.KeptName]string{}
	for _, s := range a.Segments {
		for _, old := range s.Kept {
			has[old], paths[old.Name] = true, s.KeptPath(old)
		}
	}
	files := slices.DeleteFunc(slices.Clone(a.Inputs.Kept), func(file shard.KeptFile) bool { return has[file] })
	hiding := slices.DeleteFunc(slices.Clone(files), func(file shard.KeptFile) bool { return paths[file.Name] == "" })
	if len(hiding) > 0 {
		a.out.order.Warnf("kept files that take the place of earlier ones of their name: %d, such as %s, whose earlier content stays as %s",
			len(hiding), hiding[0].Name, a.out.Path(paths[hiding[0].Name]))
	}
	return files
}
