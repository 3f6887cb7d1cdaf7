package source

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// A numbering is one way in which some of the inputs are labelled.
type numbering struct {
	source  string
	kind    labels.Kind
	classes []string // nil if the labels have no names
	files   []int32
}

const fromFolders, fromMembers = "folders", ".cls members"

// label settles the labels and fields of the inputs. whole has those that Options.Only left out too,
// so that a part of a dataset gets the numbers of the whole.
func (b *Builder) label(whole *Listing) error {
	x := labels.NewIndex(b.Listing, b.encoding)
	tables, err := b.findDescriptions(x)
	if err != nil {
		return err
	}
	if b.NoLabels || b.Labels != "" {
		b.clearLabels(whole.inputs)
	}
	var found []numbering
	switch {
	case b.NoLabels:
		return b.addRows(tables)
	case b.Labels == fromFolders:
		if found, err = b.findClassFolders(whole).take(); err == nil && found == nil {
			err = errors.New("--labels folders: the images lie in no folders")
		}
	case b.Labels != "":
		tables = slices.Insert(tables, 0, &foundTable{path: b.Labels})
		found, err = b.labelFromFile(whole, tables[0], x)
	default:
		found, err = b.labelFromInputs(whole, tables)
	}
	if err == nil {
		err = b.join(found)
	}
	if err == nil {
		err = b.checkUnlabelled()
	}
	if err != nil {
		return err
	}
	return b.addRows(tables)
}

func (b *Builder) clearLabels(files []int32) {
	for _, file := range files {
		e := b.entry(int(file))
		b.hadOwnLabels = b.hadOwnLabels || e.isText
		e.label, e.isText, e.isSettled = Unlabelled, false, false
	}
}

// rules takes the kind of the dataset to append to for granted. That of classes would also silence doubts.
func (b *Builder) rules() labels.Rules {
	rules := labels.Rules{Classes: slices.Concat(b.ClassNames, b.KnownClasses), Kind: b.AskedKind}
	if b.KnownKind != labels.Class {
		rules.Kind = cmp.Or(rules.Kind, b.KnownKind)
	}
	return rules
}

// labelFromInputs takes the labels that datasets and Parquet files bring. Other images
// get theirs from .cls members, or else from tables and class folders.
func (b *Builder) labelFromInputs(whole *Listing, tables []*foundTable) (found []numbering, err error) {
	var inMembers, inColumns []int32
	byOrigin := map[int32]int{}
	for _, file := range whole.inputs {
		e, o := b.entry(int(file)), b.originOf(int(file))
		switch e.isSettled = o.LabelSource != ""; {
		case e.isText && o.LabelSource == "":
			inMembers = append(inMembers, file)
		case e.isText && o.LabelKind == "":
			inColumns = append(inColumns, file)
		case o.LabelSource != "" && (e.label != Unlabelled || o.Classes != nil):
			if _, seen := byOrigin[e.origin]; !seen {
				byOrigin[e.origin], found = len(found), append(found, numbering{source: o.LabelSource, kind: cmp.Or(o.LabelKind, labels.Class), classes: o.Classes})
			}
			found[byOrigin[e.origin]].files = append(found[byOrigin[e.origin]].files, file)
		}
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
	hasColumns := slices.ContainsFunc(b.origins, func(o *origin) bool { return o.LabelSource != "" })
	if !hasColumns && (b.LabelColumn != "" && inMembers == nil && !slices.ContainsFunc(tables, (*foundTable).HasLabelColumn) || b.NameColumn != "" && b.Only == "" && tables == nil) {
		return nil, errors.New("no table in the input has the column that --name-column or --label-column picks; give the labels file with --labels")
	}
	if inMembers != nil {
		return found, nil
	} else if found != nil {
		tables = nil
	}
	others, err := b.weigh(tables, b.findClassFolders(whole))
	return append(found, others...), err
}

func (b *Builder) numberTexts(files []int32) (numbering, error) {
	set, source := &labels.Set{Rules: b.rules()}, cmp.Or(b.originOf(int(files[0])).LabelSource, fromMembers)
	var firstUse []int32
	ids := make([]int32, len(files))
	for k, file := range files {
		if ids[k] = set.Add(b.labelTexts.Text(b.entry(int(file)).label)); int(ids[k]) == len(firstUse) {
			firstUse = append(firstUse, file)
		}
	}
	numbered, err := set.Number(func(id int32) string { return b.pathOf(int(firstUse[id])) })
	if err != nil {
		return numbering{}, fmt.Errorf("labels in %s: %w", source, err)
	}
	return b.setLabels(files, ids, numbered, source), nil
}

// setLabels gives each file the label of its id, if it has one.
func (b *Builder) setLabels(files, ids []int32, n labels.Numbered, source string) numbering {
	for k, id := range ids {
		e := b.entry(int(files[k]))
		switch e.label, e.isText, e.isSettled = Unlabelled, false, id != labels.None; {
		case id == labels.None:
		case n.Kind == labels.Class:
			e.label = n.Numbers[id]
		case n.Values[id] != "":
			b.setLabelText(int(files[k]), b.labelTexts.Add(n.Values[id]))
		}
	}
	return numbering{source, n.Kind, n.Classes, files}
}

// jointKind returns the one kind that all labels are to have.
func (b *Builder) jointKind(found []numbering) (labels.Kind, error) {
	kind := cmp.Or(b.rules().Kind, b.KnownKind)
	for _, n := range found {
		switch {
		case kind == "" || kind == labels.Class && n.kind == labels.Multi && b.AskedKind == "" && b.KnownKind == "":
			kind = n.kind
		case n.kind == kind || n.kind == labels.Class && (kind == labels.Multi || b.rules().Kind == labels.Number):
		default:
			return "", fmt.Errorf("the labels from %s are of the kind %q, and the others of the kind %q; a dataset has one kind, which --label-kind can widen from class",
				n.source, n.kind, kind)
		}
	}
	if b.KnownKind != "" && kind != b.KnownKind {
		return "", fmt.Errorf("the dataset to append to has labels of the kind %q; to change that, copy it with --label-kind %s", b.KnownKind, kind)
	}
	return kind, nil
}

// join gives all inputs one kind of label and one numbering, in which classes of one name are one.
func (b *Builder) join(found []numbering) error {
	kind, err := b.jointKind(found)
	switch {
	case err != nil:
		return err
	case b.ClassNames != nil && (found == nil || kind == labels.Number):
		return fmt.Errorf("the images have no classes for those of %s to number; give --labels, or an input with class folders", b.ClassList)
	case found == nil && b.AskedKind != "" && b.AskedKind != labels.Class:
		return errors.New("the images have no labels for --label-kind to settle; give --labels, or --label-column")
	case found == nil:
		return nil
	}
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
		var convert func(int32) (int32, error)
		if kind != labels.Number {
			convert, err = joined.Add(n.classes, n.source)
		}
		if err == nil {
			err = b.restate(n, kind, convert)
		}
		if err != nil {
			return err
		} else if !slices.Contains(sources, n.source) {
			sources = append(sources, n.source)
		}
	}
	b.Classes, b.LabelKind, b.LabelSource = joined.Classes(), kind, describeSources(sources)
	return nil
}

func describeSources(sources []string) string {
	if len(sources) > 2 {
		return fmt.Sprintf("%s and %d others", sources[0], len(sources)-1)
	}
	return strings.Join(sources, " and ")
}

func (b *Builder) restate(n numbering, kind labels.Kind, convert func(int32) (int32, error)) (err error) {
	for _, file := range n.files {
		e := b.entry(int(file))
		if _, chosen := slices.BinarySearch(b.inputs, file); !chosen || e.label == Unlabelled || kind == labels.Number && e.isText {
			continue
		}
		if kind == labels.Class {
			e.label, err = convert(e.label)
		} else {
			var text string
			text, err = labels.Restate(b.labelText(e), kind, n.classes, convert)
			b.setLabelText(int(file), b.labelTexts.Add(text))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", b.pathOf(int(file)), err)
		}
	}
	return nil
}

func (l *Listing) labelText(e *entry) string {
	switch {
	case e.isText:
		return l.labelTexts.Text(e.label)
	case e.label == Unlabelled:
		return ""
	}
	return strconv.Itoa(int(e.label))
}

// checkUnlabelled refuses to leave an image without a label, where others have one and nothing says that it has none.
func (b *Builder) checkUnlabelled() error {
	var lacking tally
	for i := 0; i < b.Len() && b.LabelSource != ""; i++ {
		if e := b.input(i); e.label == Unlabelled && !e.isSettled && b.faults[b.file(i)] == nil {
			lacking.add(b.Name(i))
		}
	}
	if lacking.count == 0 || b.AskedKind == labels.Class || b.Labels == fromFolders {
		return nil
	}
	leave, meant := "--exclude "+forShell(literal(lacking.first)), "--label-kind class"
	if b.labelTable != "" {
		leave = "--only " + forShell(b.labelTable)
	}
	if b.LabelKind != labels.Class {
		meant = "them empty labels"
	} else if b.LabelSource == fromFolders {
		meant = "--labels folders"
	}
	return cmp.Or(b.garbled, fmt.Errorf("%s no label from %s, such as %q; give %s to leave such images out, or %s to store them without one",
		counted(lacking.count, "image gets", "images get"), b.LabelSource, lacking.first, leave, meant))
}
