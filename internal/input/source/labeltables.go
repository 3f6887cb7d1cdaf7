package source

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// labelFromFile reads the table that Options.Labels names.
func (b *Builder) labelFromFile(whole *Listing, t *foundTable, x *labels.Index) ([]numbering, error) {
	text, x, err := b.listAt(b.Labels, x)
	if err == nil {
		t.Table, err = labels.ReadTable(text, x, labels.Reading{NameColumn: b.NameColumn, LabelColumn: b.LabelColumn})
	}
	if err != nil {
		return nil, fmt.Errorf("labels file %s: %w", b.Labels, err)
	}
	a, err := b.assign([]*foundTable{t})
	if err != nil {
		return nil, err
	}
	if a.Kind == labels.Class && a.Classes == nil && !b.hadOwnLabels && b.ClassNames == nil {
		a.Classes = b.findClassFolders(whole).namesFor(a)
	}
	return b.takeAssigned(a)
}

// assigned is the labels that some tables give the inputs.
type assigned struct {
	labels.Numbered
	ids    []int32
	texts  *labels.Texts
	tables []*foundTable
	fits   []labels.Fit
}

func (b *Builder) assign(tables []*foundTable) (*assigned, error) {
	all := labels.NewAssignment(b.Len(), b.rules())
	a := &assigned{ids: all.IDs, texts: &all.Texts, tables: tables, fits: make([]labels.Fit, len(tables))}
	var err error
	for k, t := range tables {
		if a.fits[k], err = all.Take(t.Table, t.path); err != nil {
			return a, fmt.Errorf("labels file %s: %w", t.path, err)
		}
	}
	if a.Numbered, err = all.Number(); err != nil {
		return a, fmt.Errorf("labels file %s: %w", a.source(), err)
	}
	return a, nil
}

func (a *assigned) source() string {
	var paths []string
	for _, t := range a.tables {
		paths = append(paths, t.path)
	}
	return describeSources(paths)
}

func (b *Builder) takeAssigned(a *assigned) ([]numbering, error) {
	for k, t := range a.tables {
		t.gaveLabels, b.garbled = true, cmp.Or(b.garbled, a.fits[k].Garbled)
	}
	if len(a.tables) == 1 {
		b.labelTable = a.source()
	}
	if b.garbled != nil {
		b.garbled = fmt.Errorf("labels file %s: %w", a.source(), b.garbled)
	}
	b.noteFit(a.tables[0].path, a.fits[0], b.Only == "" && len(b.Take)+len(b.Leave) == 0)
	return []numbering{b.setLabels(b.inputs, a.ids, a.Numbered, a.source())}, b.checkNumbersStay(a)
}

// noteFit reports the lines of a file that name no image, if each should, and names that fit loosely.
func (b *Builder) noteFit(path string, fit labels.Fit, allShould bool) {
	if fit.Unused > 0 && allShould {
		b.note("in %s, %s no image, such as %s", path, counted(fit.Unused, "line names", "lines name"), fit.FirstUnused)
	}
	if fit.OtherFolder != "" {
		b.note("the folders before the names in %s are ignored: %s", path, fit.OtherFolder)
	}
}

// checkNumbersStay refuses to give a class of the first dataset another number, which a trained model would not expect.
func (b *Builder) checkNumbersStay(a *assigned) error {
	first := slices.IndexFunc(b.origins, func(o *origin) bool { return o.Classes != nil })
	if first < 0 || b.ClassNames != nil || b.KnownClasses != nil || b.AskedKind == labels.Class {
		return nil
	}
	from := b.origins[first]
	for before, class := range from.Classes {
		if now := slices.Index(a.Classes, class); now >= 0 && now != before {
			return fmt.Errorf("the class %q is number %d in %s, and %s would make it %d; give --classes with that dataset to keep its numbers, "+
				"or with a list, or --label-kind class, to change them", class, before, from.Path, a.source(), now)
		}
	}
	return nil
}

// weigh chooses between the tables that were found in the input and the class folders.
func (b *Builder) weigh(tables []*foundTable, folders *classFolders) ([]numbering, error) {
	headed := slices.DeleteFunc(slices.Clone(tables), func(t *foundTable) bool { return !t.HasLabelColumn() })
	areRivals := len(tables) > 0 && len(folders.numbered.Classes) > 1 && folders.doubt() == ""
	if len(headed) == 0 {
		return b.weighHeadless(tables, folders, areRivals)
	}
	a, err := b.assign(headed)
	hasAll := !slices.Contains(a.ids, labels.None)
	ofBoxes := b.LabelColumn == "" && b.AskedKind == "" && !slices.ContainsFunc(headed, func(t *foundTable) bool { return !t.HasCorners() })
	switch {
	case ofBoxes && (errors.Is(err, labels.ErrTwoLabels) || err == nil && !hasAll):
		return folders.take()
	case !areRivals || b.LabelColumn != "":
	case slices.Max(a.ids) == labels.None:
		return nil, fmt.Errorf("%w, or give --labels folders", err)
	case a.agreesWith(folders) && (err != nil || !hasAll || a.Kind == labels.Class && slices.ContainsFunc(a.Classes, folders.has)):
		for _, t := range headed {
			t.gaveLabels = true // and so they are no field
		}
		return folders.take()
	case !a.agreesWith(folders) || errors.Is(err, labels.ErrTwoLabels):
		return nil, fmt.Errorf("%s gives other labels than the folders do; give %s, or --labels folders", a.source(), a.flag())
	case a.Kind == labels.Class && a.Classes == nil:
		// Folders that are named by these numbers must not change them, as another split may have only the table.
		if a.Classes = folders.namesFor(a); a.Classes == nil && !folders.areNumbers(a) {
			return folders.take()
		}
	}
	if err != nil {
		return nil, err
	}
	return b.takeAssigned(a)
}

func (a *assigned) flag() string {
	if len(a.tables) > 1 {
		return "--label-column with the heading of its labels"
	}
	return "--labels " + forShell(a.tables[0].path)
}

// weighHeadless stops for a table that may hold labels, unless those are the folders'. Where several
// such tables name one image, as VOC's lists for each class do, none of them has its label.
// Nor has such a list if images have annotations of their own.
func (b *Builder) weighHeadless(tables []*foundTable, folders *classFolders, areRivals bool) ([]numbering, error) {
	const several = 3
	tables = slices.DeleteFunc(slices.Clone(tables), func(t *foundTable) bool { return !t.MayHoldLabels() })
	named := map[int]int{}
	for _, t := range tables {
		for _, image := range slices.Compact(slices.Sorted(slices.Values(t.Images()))) {
			if named[image]++; named[image] == several {
				return folders.take()
			}
		}
	}
	if len(tables) == 0 || len(b.members) > 0 && slices.ContainsFunc(tables, (*foundTable).HasMarks) {
		return folders.take()
	}
	path := tables[0].path
	if !areRivals {
		return nil, question{fmt.Errorf("%s has no header, and may hold labels; give --labels %s if it does, or else --no-labels", path, forShell(path)), path}
	}
	if a, _ := b.assign(tables); slices.Max(a.ids) != labels.None && a.agreesWith(folders) { // any doubt of the table is settled by that
		return folders.take()
	}
	return nil, fmt.Errorf("%s has no header, and may hold other labels than the folders do; give --labels %s, or --labels folders", path, forShell(path))
}

func (f *classFolders) has(class string) bool {
	_, found := slices.BinarySearch(f.numbered.Classes, class)
	return found
}

// areNumbers reports whether each folder's name is the number that the table gives its images.
func (f *classFolders) areNumbers(a *assigned) bool {
	for i, id := range a.ids {
		if folder := f.label(f.inputs[i]); id != labels.None && folder != Unlabelled {
			if number, err := strconv.Atoi(f.numbered.Classes[folder]); err != nil || number != int(a.Numbers[id]) {
				return false
			}
		}
	}
	return true
}

// agreesWith reports whether the labels and the folders pair off, with no label that names another folder.
func (a *assigned) agreesWith(f *classFolders) bool {
	forth, back := map[int32]int32{}, map[int32]int32{}
	for i, id := range a.ids {
		if id == labels.None || a.texts.Text(id) == "" {
			continue
		}
		folder := f.label(f.inputs[i])
		if _, seen := forth[id]; !seen {
			text := a.texts.Text(id)
			if _, taken := back[folder]; taken || folder == Unlabelled || f.has(text) && text != f.numbered.Classes[folder] {
				return false
			}
			forth[id], back[folder] = folder, id
		}
		if forth[id] != folder {
			return false
		}
	}
	return true
}

// namesFor names bare class numbers after the folders, if the two pair off exactly, as with Caffe's train.txt. Otherwise it returns nil.
func (f *classFolders) namesFor(a *assigned) []string {
	names := make([]string, len(f.numbered.Classes))
	for i, id := range a.ids {
		if id == labels.None || a.Numbers[id] == labels.None {
			continue
		}
		number, folder := int(a.Numbers[id]), f.label(f.inputs[i])
		if folder == Unlabelled || number >= len(names) || names[number] != "" && names[number] != f.numbered.Classes[folder] {
			return nil
		}
		names[number] = f.numbered.Classes[folder]
	}
	isGarbled := func(name string) bool { return labels.CheckText("", name) != nil }
	if len(names) == 0 || !slices.Equal(slices.Sorted(slices.Values(names)), f.numbered.Classes) || slices.ContainsFunc(names, isGarbled) {
		return nil
	}
	return names
}
