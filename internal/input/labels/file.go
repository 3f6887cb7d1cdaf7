package labels

import (
	"fmt"
	"slices"
	"strings"
)

// An Assignment is the labels that a file gives to a set of images.
type Assignment struct {
	Labels  []int32  // for each image, its class number or [None]
	Classes []string // nil if the file has numbers
	// Unused counts the lines that name no image, other than headings.
	Unused      int
	FirstUnused string // such as `line 7: "b.jpg 3"`
}

// Assign reads a file whose lines each hold an image's name and its label.
// Classes named on unused lines are numbered too, so that a part of a dataset
// gets the numbers of the whole. An error is worded to follow the file's name.
func Assign(file string, images Images) (*Assignment, error) {
	lines, err := readLines(file)
	if err != nil {
		return nil, err
	}
	t := table{index: newIndex(images)}
	if t.trial = bestLayout(lines, t.index); t.named == 0 {
		return nil, explainNoMatch(lines, t.index)
	}
	t.survey(lines)
	if err := t.chooseLabelColumn(); err != nil {
		return nil, err
	}
	a := assigner{table: &t, lineOf: make([]int, images.Len())}
	a.Labels = slices.Repeat([]int32{None}, images.Len())
	for _, text := range lines {
		if err := a.take(t.read(text, t.index)); err != nil {
			return nil, err
		}
	}
	return a.finish()
}

func explainNoMatch(lines []line, x *index) error {
	images := x.images
	example := lines[min(1, len(lines)-1)] // the first may be a header
	switch {
	case strings.ContainsAny(lines[0].text[:1], "{[<"):
		return fmt.Errorf("looks like JSON or XML; each line must hold a name and a label, as in %q", images.Name(0)+" 0")
	case x.find(strings.Trim(example.text, " \t,;\"")).misfit != noFit:
		return fmt.Errorf("line %d has a name and no label: %.80q", example.number, example.text)
	case !strings.ContainsAny(strings.TrimSpace(example.text), " \t,;"):
		return fmt.Errorf("line %d has one column, %.80q; each line must hold a name and a label, "+
			"separated by a space, tab, comma or semicolon, as in %q", example.number, example.text, images.Name(0)+" 0")
	}
	return fmt.Errorf("no line names any of the images: line %d is %.80q, and the first image is %q", example.number, example.text, images.Name(0))
}

// An assigner fills in an Assignment, at first with the ids of a Set.
type assigner struct {
	Assignment
	*table
	set    Set
	seen   []sighting // by id
	lineOf []int      // by image: the line that labelled it
}

// A sighting is the first use of a label.
type sighting struct {
	label string
	line  int
}

func (a *assigner) take(r row) error {
	if !a.used(r) {
		a.takeUnused(r)
		return nil
	}
	images := a.index.images
	for _, other := range r.images[1:] {
		if images.Path(other) != images.Path(r.images[0]) {
			return fmt.Errorf("line %d: %q could be %s or %s; add its folder or its extension",
				r.number, a.nameOf(r), images.Path(r.images[0]), images.Path(other))
		}
	}
	id := a.add(r)
	for _, image := range r.images {
		if earlier := a.Labels[image]; earlier != None && earlier != id {
			return fmt.Errorf("lines %d and %d give %s two labels, %q and %q; keep one",
				a.lineOf[image], r.number, images.Name(image), a.seen[earlier].label, a.seen[id].label)
		}
		a.Labels[image], a.lineOf[image] = id, r.number
	}
	return nil
}

func (a *assigner) takeUnused(r row) {
	switch {
	case a.resemblesData(r):
		a.add(r)
	case r.number < a.first.number, r.text == a.header.text, strings.HasPrefix(r.text, "#"):
		return
	}
	if a.Unused++; a.Unused == 1 {
		a.FirstUnused = fmt.Sprintf("line %d: %.80q", r.number, r.text)
	}
}

func (a *assigner) add(r row) int32 {
	label := a.labelOf(r)
	id := a.set.Add(label)
	if int(id) == len(a.seen) {
		a.seen = append(a.seen, sighting{label, r.number})
	}
	return id
}

func (a *assigner) finish() (*Assignment, error) {
	if err := a.checkLabels(); err != nil {
		return nil, err
	}
	var numbers []int32
	numbers, a.Classes = a.set.Number()
	for image, id := range a.Labels {
		if id != None {
			a.Labels[image] = numbers[id]
		}
	}
	result := a.Assignment // a copy, which lets go of the file
	return &result, nil
}

// checkLabels refuses what would pass for class names and was not meant so.
// One such label would silently renumber all the others.
func (a *assigner) checkLabels() error {
	var numbers, names []sighting
	numbered := 0 // names that start with a whole number
	for _, s := range a.seen {
		words := strings.FieldsFunc(s.label, func(r rune) bool { return strings.ContainsRune(" ,;|", r) })
		switch _, whole := wholeNumber(s.label); {
		case len(words) == 0:
		case whole:
			numbers = append(numbers, s)
		case !slices.ContainsFunc(words, func(word string) bool { return !isNumber(word) }):
			return fmt.Errorf("line %d: the label %q is neither one whole number below 2³¹ nor a class name", s.line, s.label)
		default:
			names = append(names, s)
			if _, whole := wholeNumber(words[0]); whole && a.joinWords {
				numbered++
			}
		}
	}
	switch {
	case len(names) > 0 && len(numbers) >= len(names):
		return fmt.Errorf("line %d has the label %q, and line %d the number %s; use numbers or names throughout, and leave a missing label empty",
			names[0].line, names[0].label, numbers[0].line, numbers[0].label)
	case len(names) > 0 && numbered == len(names):
		return fmt.Errorf("line %d: the label %q is a number and a name; keep one", names[0].line, names[0].label)
	}
	return nil
}
