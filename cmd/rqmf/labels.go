package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func summarizeClasses(c batch.Classes) string {
	if c.Kind == batch.Number {
		return printable("none; each label is a number, from " + c.Source)
	} else if c.Count == 0 {
		return "none"
	}
	shown := c.First[:min(c.Count, len(c.First))]
	for i, name := range shown {
		if strings.Contains(name, ",") {
			shown[i] = strconv.Quote(name)
		}
	}
	names := strings.Join(shown, ", ")
	if c.Count > len(c.First) {
		names += ", ..."
	}
	if c.Kind == batch.Multi {
		names += "; an image may have several"
	}
	return printable(fmt.Sprintf("%d, from %s: %s", c.Count, c.Source, names))
}

func (t *table) labelRows(classes batch.Classes, sorted bool, f batch.Findings) {
	t.row("classes", summarizeClasses(classes))
	if classes.Unlabelled > 0 {
		t.row("no label", counted(classes.Unlabelled, "image"))
	}
	if sorted {
		t.row("order", "sorted by class, so a WebDataset reader gets batches of one class; --shuffle mixes them")
	}
	for _, note := range f.Notes.Known() {
		t.row("note", printable(note))
	}
	t.row("fields", listNames(f.Fields.Known(), f.Fields.Count))
	t.row("kept files", listNames(f.Files.First[:5], f.Files.Count))
	t.row("left behind", listNames(f.LeftBehind.Known(), f.LeftBehind.Count))
}

// listNames writes the first of count names.
func listNames(first []string, count int) string {
	first = slices.DeleteFunc(slices.Clone(first), func(name string) bool { return name == "" })
	if len(first) > 0 && count > len(first) {
		first = append(first, fmt.Sprintf("and %d more", count-len(first)))
	}
	return printable(strings.Join(first, ", "))
}

// withFindings adds them to the summary of a job or a dry run.
func withFindings(facts object, c batch.Classes, f batch.Findings) object {
	known := func(n batch.Names) []string {
		return slices.DeleteFunc(append([]string{}, n.Known()...), func(name string) bool { return name == "" })
	}
	maps.Copy(facts, object{
		"label_kind": nilIfEmpty(string(c.Kind)), "unlabelled": c.Unlabelled,
		"fields": known(f.Fields), "kept": known(f.Files), "left_behind": known(f.LeftBehind), "notes": known(f.Notes),
	})
	return facts
}

func nilIfEmpty(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// A classCount says how many images a class has.
type classCount struct {
	Label  int    `json:"label"`
	Name   string `json:"name"`
	Images int    `json:"images"`
}

// describeLabels adds to info what the indexes say of labels, fields and repeated originals.
func describeLabels(d *dataset.Dataset, facts object, t *table) {
	var kind shard.LabelKind
	var numbers []float64
	counts := map[int]int{}
	for label := range d.Classes() {
		counts[label] = 0
	}
	for _, m := range d.Images {
		if m.Labelled {
			kind = m.LabelKind()
		}
		if m.LabelKind() == shard.Number {
			numbers = append(numbers, m.Number())
		}
		for _, class := range m.Classes() {
			counts[class]++
		}
	}
	classes, names := []classCount{}, d.Classes()
	for _, label := range slices.Sorted(maps.Keys(counts)) {
		c := classCount{label, strconv.Itoa(label), counts[label]}
		if label >= 0 && label < len(names) {
			c.Name = names[label]
		}
		classes = append(classes, c)
	}
	fields, twice := fieldsOf(d), storedTwice(d)
	maps.Copy(facts, object{"label_kind": nilIfEmpty(string(kind)), "class_counts": classes, "fields": fields, "stored_twice": twice})

	if numbers != nil {
		t.row("labels", fmt.Sprintf("numbers from %v to %v", slices.Min(numbers), slices.Max(numbers)))
	} else if kind == shard.Multi {
		t.row("labels", "an image may have several classes")
	}
	t.row("classes", describeNames(names))
	t.row("per class", describeCounts(classes))
	t.row("fields", listNames(fields, len(fields)))
	if len(twice) > 0 {
		t.row("stored twice", printable(fmt.Sprintf("%s, such as %s; --json names all", counted(len(twice), "original"), strings.Join(twice[0][:2], " and "))))
	}
}

func describeCounts(classes []classCount) string {
	const shown = 20
	var parts []string
	for _, c := range classes[:min(len(classes), shown)] {
		parts = append(parts, fmt.Sprintf("%s (%d)", c.Name, c.Images))
	}
	if len(classes) > shown {
		bySize := func(a, b classCount) int { return cmp.Compare(a.Images, b.Images) }
		least, most := slices.MinFunc(classes, bySize), slices.MaxFunc(classes, bySize)
		parts = append(parts, fmt.Sprintf("...; the smallest is %s (%d) and the largest %s (%d); --json counts all", least.Name, least.Images, most.Name, most.Images))
	}
	return printable(strings.Join(parts, ", "))
}

// fieldsOf returns the suffixes of all members, and the columns of some samples from all over the dataset.
func fieldsOf(d *dataset.Dataset) []string {
	const drawn = 16
	found := map[string]bool{}
	var withColumns []dataset.Image
	for _, m := range d.Images {
		for _, ext := range m.Extras {
			found[ext] = true
		}
		if m.HasMember(shard.RowExt) || m.HasMember("json") {
			withColumns = append(withColumns, m)
		}
	}
	for i := 0; i < len(withColumns); i += len(withColumns)/drawn + 1 {
		sample, _ := withColumns[i].ReadSample(new([]byte)) // verify is for damage
		for column := range shard.Columns(sample.Extras) {
			found[column] = true
		}
	}
	maps.DeleteFunc(found, func(field string, _ bool) bool { return field == shard.RowExt || shard.IsOwnMember(field) })
	return append([]string{}, slices.Sorted(maps.Keys(found))...)
}

// storedTwice returns the names of the images that have the same original, in groups. An earlier release's CRC does not tell PNGs apart.
func storedTwice(d *dataset.Dataset) [][]string {
	known := slices.DeleteFunc(slices.Clone(d.Images), func(m dataset.Image) bool {
		return m.SourceHash == shard.Hash{} && (m.SourceCRC == 0 || strings.EqualFold(path.Ext(m.Name), ".png"))
	})
	order := func(a, b dataset.Image) int {
		return cmp.Or(cmp.Compare(a.SourceSize, b.SourceSize), cmp.Compare(a.SourceCRC, b.SourceCRC), slices.Compare(a.SourceHash[:], b.SourceHash[:]))
	}
	slices.SortStableFunc(known, order)
	groups := [][]string{}
	for first, end := 0, 0; first < len(known); first = end {
		names := []string{known[first].Name}
		for end = first + 1; end < len(known) && order(known[first], known[end]) == 0; end++ {
			names = append(names, known[end].Name)
		}
		if len(names) > 1 {
			groups = append(groups, names)
		}
	}
	slices.SortFunc(groups, slices.Compare)
	return groups
}

// withoutOutput returns a command's arguments without -o and its value.
func withoutOutput(args []string) (rest []string) {
	for i := 0; i < len(args); i++ {
		if args[i] == "-o" || args[i] == "--output" {
			i++
		} else if !strings.HasPrefix(args[i], "-o") && !strings.HasPrefix(args[i], "--output=") && args[i] != "--" {
			rest = append(rest, args[i])
		}
	}
	return rest
}

// warnOf puts the command for each split on a line of its own, with the user's other flags.
func (c *console) warnOf(err error, args []string) {
	mixed, isMixed := errors.AsType[*source.SplitsError](err)
	if !isMixed || args[0] != compressCommand.name {
		c.warn("%v", err)
		return
	}
	c.warn("%s:", strings.Replace(err.Error(), mixed.Error(), mixed.Reason, 1))
	for _, command := range mixed.Commands(withoutOutput(args[1:])) {
		c.note("  %s\n", printable(command))
	}
}
