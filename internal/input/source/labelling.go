package source

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// A numbering is one way in which some of the inputs count their classes.
type numbering struct {
	source  string
	classes []string // nil if the labels are bare numbers
	files   []int32
}

// label settles the labels of the inputs. whole has those that Options.Only left out too,
// so that a part of a dataset gets the numbers of the whole.
func (b *Builder) label(whole *Listing, labelsFile string) (err error) {
	var found []numbering
	switch {
	case b.NoLabels:
		b.clearLabels(whole.inputs)
		return nil
	case b.Labels != "":
		found, err = b.labelFromFile(whole, labelsFile)
	default:
		found, err = b.labelFromInputs(whole)
	}
	if err == nil {
		err = b.join(found)
	}
	if err != nil {
		return err
	}
	b.warnOfUnlabelled()
	return nil
}

func (b *Builder) clearLabels(files []int32) {
	for _, file := range files {
		e := b.entry(int(file))
		e.label, e.isText = Unlabelled, false
	}
}

func (b *Builder) newSet() *labels.Set {
	return &labels.Set{Rules: b.rules()}
}

func (b *Builder) rules() labels.Rules {
	return labels.Rules{Classes: slices.Concat(b.ClassNames, b.KnownClasses)}
}

func (b *Builder) labelFromFile(whole *Listing, text string) ([]numbering, error) {
	how := labels.Reading{NameColumn: b.NameColumn, LabelColumn: b.LabelColumn, Rules: b.rules()}
	a, err := unlessInterrupted(b.ctx, func() (*labels.Assignment, error) { return labels.Assign(text, b.Listing, how) })
	if err != nil {
		return nil, fmt.Errorf("labels file %s: %w", b.Labels, err)
	}
	hasOwn := slices.ContainsFunc(whole.inputs, func(file int32) bool { return b.entry(int(file)).isText })
	if b.clearLabels(whole.inputs); a.Classes == nil && !hasOwn && b.ClassNames == nil {
		a.Classes = b.folderNames(whole, a.Labels)
	}
	for i, label := range a.Labels {
		b.input(i).label = label
	}
	b.warnOfFit(b.Labels, a.Fit, b.Only == "" && len(b.Take)+len(b.Leave) == 0)
	b.warnOfDoubts(b.Labels, a.Doubts)
	b.warnOfNewNumbers(a.Classes)
	return []numbering{{b.Labels, a.Classes, b.inputs}}, nil
}

// folderNames names the given class numbers after the inputs' class folders, if
// the two pair off exactly, as with Caffe's train.txt. Otherwise it returns nil.
func (b *Builder) folderNames(whole *Listing, numbers []int32) []string {
	folders := b.labelByFolders(whole)
	sorted := folders.NumberFolders()
	names := make([]string, len(sorted.Classes))
	for i, number := range numbers {
		if number == Unlabelled {
			continue
		}
		if b.Label(i) == Unlabelled || int(number) >= len(names) {
			return nil
		}
		folder := sorted.Classes[sorted.Numbers[b.Label(i)]]
		if names[number] != "" && names[number] != folder {
			return nil
		}
		names[number] = folder
	}
	if len(names) == 0 || !slices.Equal(slices.Sorted(slices.Values(names)), sorted.Classes) {
		return nil
	}
	return names
}

const fromFolders, fromMembers = "folders", ".cls members"

// labelFromInputs takes the labels that datasets and tables bring. Other images
// get theirs from .cls members, or else from class folders.
func (b *Builder) labelFromInputs(whole *Listing) (found []numbering, err error) {
	var inMembers, inColumns []int32
	byOrigin := map[int32]int{}
	for _, file := range whole.inputs {
		switch e, o := b.entry(int(file)), b.originOf(int(file)); {
		case e.isText && o.LabelSource == "":
			inMembers = append(inMembers, file)
		case e.isText:
			inColumns = append(inColumns, file)
		case o.LabelSource != "" && (e.label != Unlabelled || o.Classes != nil):
			if _, seen := byOrigin[e.origin]; !seen {
				byOrigin[e.origin], found = len(found), append(found, numbering{source: o.LabelSource, classes: o.Classes})
			}
			found[byOrigin[e.origin]].files = append(found[byOrigin[e.origin]].files, file)
		}
	}
	hasColumns := slices.ContainsFunc(b.origins, func(o *origin) bool { return o.LabelSource != "" })
	if !hasColumns && (b.LabelColumn != "" && inMembers == nil || b.NameColumn != "" && b.Only == "") {
		return nil, errors.New("--name-column and --label-column pick columns of a labels file; give it with --labels")
	}
	for _, files := range [][]int32{inColumns, inMembers} {
		if files != nil {
			n, err := b.numberTexts(files)
			if err != nil {
				return nil, err
			}
			found = append(found, n)
		}
	}
	if inMembers == nil {
		found = append(found, b.numberFolders(whole)...)
	}
	return found, nil
}

func (b *Builder) numberTexts(files []int32) (numbering, error) {
	set, source := b.newSet(), cmp.Or(b.originOf(int(files[0])).LabelSource, fromMembers)
	var firstUse []int32
	for _, file := range files {
		e := b.entry(int(file))
		if e.label = set.Add(b.labelTexts.Text(e.label)); int(e.label) == len(firstUse) {
			firstUse = append(firstUse, file)
		}
	}
	numbered, err := set.Number(func(id int32) string { return b.pathOf(int(firstUse[id])) })
	if err != nil {
		return numbering{}, fmt.Errorf("labels in %s: %w", source, err)
	}
	b.renumber(files, numbered.Numbers)
	b.warnOfDoubts(source, numbered.Doubts)
	return numbering{source, numbered.Classes, files}, nil
}

func (b *Builder) numberFolders(whole *Listing) []numbering {
	set := b.labelByFolders(whole)
	if set.Len() == 0 {
		return nil
	}
	var files []int32
	for _, r := range b.roots {
		files = append(files, r.plainInputs(whole)...)
	}
	numbered := set.NumberFolders()
	b.renumber(files, numbered.Numbers)
	b.warnOfDoubts(fromFolders, numbered.Doubts)
	if len(set.Classes) == 0 {
		if numbered.Doubts == nil {
			b.warnOfDoubts(fromFolders, b.doubtLayout(files, numbered.Classes))
		}
		b.warnOfEmptyClasses(files, numbered.Classes)
	}
	return []numbering{{fromFolders, numbered.Classes, files}}
}

func (b *Builder) renumber(files, numbers []int32) {
	for _, file := range files {
		if e := b.entry(int(file)); e.label != Unlabelled {
			e.label, e.isText = numbers[e.label], false
		}
	}
}

// join gives all inputs one numbering, in which classes of one name are one.
func (b *Builder) join(found []numbering) error {
	for _, n := range found {
		if slices.ContainsFunc(n.classes, func(class string) bool {
			return slices.Contains(b.classLines, class) && !slices.Contains(b.ClassNames, class)
		}) {
			b.ClassNames = b.classLines // as the number in "5 cent" is part of a name
		}
	}
	joined := labels.NewJoin(b.KnownClasses, b.ClassNames, b.ClassList)
	var sources []string
	for _, n := range found {
		convert, err := joined.Add(n.classes, n.source)
		if err != nil {
			return err
		}
		for _, file := range n.files {
			if _, chosen := slices.BinarySearch(b.inputs, file); !chosen {
				continue
			}
			e := b.entry(int(file))
			if e.label, err = convert(e.label); err != nil {
				return fmt.Errorf("%s: %w", b.pathOf(int(file)), err)
			}
		}
		if !slices.Contains(sources, n.source) {
			sources = append(sources, n.source)
		}
	}
	if len(found) == 0 && b.ClassNames != nil {
		return fmt.Errorf("the images have no labels for the classes of %s to number; give --labels, or an input with class folders", b.ClassList)
	}
	if len(found) > 0 {
		b.Classes, b.LabelSource = joined.Classes(), strings.Join(sources, " and ")
	}
	return nil
}

func (b *Builder) warnOfUnlabelled() {
	var lacking tally
	for i := range b.Len() {
		if b.Label(i) == Unlabelled {
			lacking.add(b.Name(i))
		}
	}
	lack := "no label in " + b.LabelSource
	switch {
	case lacking.count == 0 || b.LabelSource == "":
		return
	case b.LabelSource == fromFolders:
		lack = "no label, being in no class folder"
	case b.LabelSource == fromMembers:
		lack = "no label in a .cls member"
	}
	b.Warn("%s %s, such as %q", counted(lacking.count, "image has", "images have"), lack, lacking.first)
}
