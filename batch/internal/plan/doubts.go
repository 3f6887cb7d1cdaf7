package plan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/internal/input/labels"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// checkLabels refuses class names for a dataset that has bare numbers, unless --classes names all of those.
// The names would get numbers that mean other classes.
func (a *appending) checkLabels() error {
	names, list, output := a.Inputs.Classes, a.out.order.Listing.ClassList, a.out.order.Output
	kind := shard.LabelKind(a.Inputs.LabelKind)
	if at := slices.IndexFunc(a.slots, func(s slot) bool { return s.Labelled }); at >= 0 && kind != "" && kind != a.slots[at].LabelKind() {
		return fmt.Errorf("the labels of %s are of the kind %q, and those of these inputs of the kind %q; "+
			"copy the dataset with --label-kind %[3]s, and append to the copy", output, a.slots[at].LabelKind(), kind)
	}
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

// checkDoubts refuses an append that would leave an image with no label, or with one that the inputs contradict.
func (a *appending) checkDoubts(added []int) error {
	o, in, movedFrom := a.out.order, a.Inputs, a.movedFrom()
	describe := func(inputs []int, doubted func(input int) bool, format string) string {
		if inputs = slices.DeleteFunc(slices.Clone(inputs), func(input int) bool { return !doubted(input) }); len(inputs) > 0 {
			return fmt.Sprintf(format, len(inputs), in.Path(inputs[0]), o.Output)
		}
		return ""
	}
	differs := func(s *slot, input int) bool {
		return s != nil && in.LabelText(input) != "" && s.LabelText() != in.LabelText(input)
	}
	lacksLabels := in.LabelSource == "" && !o.Listing.NoLabels && slices.ContainsFunc(a.slots, func(s slot) bool { return s.Labelled })
	doubt := cmp.Or(
		describe(added, func(int) bool { return lacksLabels },
			"new images that have no label: %d, such as %s, though those of %s have; give --labels, or --no-labels to add them without one"),
		describe(in.Numbers(), func(input int) bool { return differs(a.holder[input], input) },
			"stored images whose inputs have another label now: %d, such as %s; an append changes none, so first give %s as the input "+
				"of a new job with --labels, or give --label-kind class to keep the stored labels"),
		describe(added, func(input int) bool { return differs(movedFrom(input), input) },
			"stored images that have moved to another class: %d, such as %s; give %s as the input of a new job with --labels, "+
				"or give --label-kind class to store them under both"))
	if doubt != "" && o.Listing.AskedKind != labels.Class {
		return errors.New(doubt)
	}
	for _, warning := range []string{
		describe(added, func(input int) bool { return len(a.named[in.Name(input)]) > 0 },
			"inputs that have the name of a stored image and other content: %d, such as %s; they are added to %s, and the stored ones stay"),
		describe(added, func(input int) bool { return movedFrom(input) != nil },
			"inputs that seem to be stored images moved to another folder: %d, such as %s; they are added to %s, and the stored ones stay"),
	} {
		if warning != "" {
			o.Warnf("%s", warning)
		}
	}
	return nil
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
