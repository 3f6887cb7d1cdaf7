package labels

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// An Assignment is the labels that tables give to a set of images. Classes that are named on
// unused lines count too, so that a part of a dataset gets the numbers of the whole.
type Assignment struct {
	Set
	// IDs has the id of each image's label, or [None] if no line names it.
	IDs []int32

	tables   []string // their names
	last     *Table
	firstUse []place // by id
	placeOf  []place // by image: the line that labelled it
}

type place struct{ table, line int32 }

// NewAssignment returns one in which no image has a label.
func NewAssignment(images int, rules Rules) *Assignment {
	return &Assignment{Set: Set{Rules: rules}, IDs: slices.Repeat([]int32{None}, images), placeOf: make([]place, images)}
}

// ErrTwoLabels is wrapped by the error for an image that two lines give different labels.
var ErrTwoLabels = errors.New("keep one, or give --label-kind multi if both apply")

// Take adds the labels of a table. An error is worded to follow its name.
func (a *Assignment) Take(t *Table, name string) (Fit, error) {
	if err := t.chooseLabelColumn(); err != nil {
		return Fit{}, err
	}
	a.tables, a.last = append(a.tables, name), t
	a.joined, a.listed = t.joinWords, slices.Contains(listHeadings, heading(t.header.title(t.labelColumn)))
	return t.eachRow(a.take, func(r row) { a.add(t.labelOf(r), r) })
}

func (a *Assignment) take(r row) error {
	id := a.add(a.last.labelOf(r), r)
	for _, image := range r.images {
		switch earlier := a.IDs[image]; {
		case earlier == None:
			a.IDs[image], a.placeOf[image] = id, a.at(r)
		case earlier == id || slices.Contains(strings.Split(a.Text(earlier), rowSeparator), a.Text(id)):
		case a.Kind == Multi:
			a.IDs[image] = a.add(a.Text(earlier)+rowSeparator+a.Text(id), r)
		default:
			return fmt.Errorf("%s and line %d give %s two labels, %.80q and %.80q; %w",
				a.describe(a.placeOf[image]), r.number, a.last.index.images.Name(image), a.Text(earlier), a.Text(id), ErrTwoLabels)
		}
	}
	return nil
}

func (a *Assignment) at(r row) place { return place{int32(len(a.tables) - 1), int32(r.number)} }

func (a *Assignment) add(label string, r row) int32 {
	id := a.Add(label)
	if int(id) == len(a.firstUse) {
		a.firstUse = append(a.firstUse, a.at(r))
	}
	return id
}

func (a *Assignment) describe(p place) string {
	if len(a.tables) > 1 {
		return fmt.Sprintf("line %d of %s", p.line, a.tables[p.table])
	}
	return fmt.Sprint("line ", p.line)
}

// Number is [Set.Number], which also doubts what only a table can show.
func (a *Assignment) Number() (Numbered, error) {
	n, err := a.Set.Number(func(id int32) string { return a.describe(a.firstUse[id]) })
	if err != nil || n.Kind != Class || a.Kind == Class || len(a.Classes) > 0 {
		return n, err
	}
	const few, many = 3, 10
	switch t := a.last; {
	case a.Len() == 1 && a.uses[0] >= many && n.Numbers[0] != None:
		return n, doubtful(fmt.Sprintf("every line has the label %q, so it may be a sample submission", a.Text(0)))
	case a.Len() == 2 && a.uses[0]+a.uses[1] >= many && n.Numbers[0]*n.Numbers[1] == -1 && !slices.Contains(a.texts, ""):
		return n, errors.New("its labels are 1 and -1, and -1 may be a class or no label; list both with --classes, or give --label-kind number, " +
			"or --label-kind class for no label")
	case a.Len() >= few && t.LabelColumn == "" && t.labelColumn < t.nameColumn && !isLabelHeading(t.header.title(t.labelColumn)) && t.countsRows(t.labelColumn):
		return n, doubtful("the numbers before the names count the lines, so they may be serial numbers")
	}
	return n, nil
}

// countsRows reports whether a column rises with the number of the line.
func (t *Table) countsRows(column int) bool {
	start, _ := wholeNumber(fieldAt(t.draw[0].fields, column))
	return !slices.ContainsFunc(t.draw, func(r row) bool {
		number, _ := wholeNumber(fieldAt(r.fields, column))
		return number == None || int(number-start) != r.number-t.draw[0].number
	})
}

// Choose returns, in rising order, the images that the lines of a text name. Other columns
// are ignored, unless one seems to say which lines count and is no label.
func Choose(text Text, x *Index, how Reading, hasLabels bool) (images []int, _ Fit, _ error) {
	t, err := readTable(text, x, how, true)
	if err != nil {
		return nil, Fit{}, err
	}
	marks := map[int]string{} // by column
	fit, err := t.eachRow(func(r row) error {
		images = append(images, r.images...)
		for column, field := range r.fields {
			// VOC's list for a class has all images, and -1 after those that lack it.
			isMark := len(r.fields) == 2 && (field == "1" || field == "-1") || len(field) <= len("validation") && SplitIn(field).Whole
			if !isMark || column == t.nameColumn || hasLabels {
				continue
			}
			if marks[column] = cmp.Or(marks[column], field); marks[column] != field {
				return fmt.Errorf("it marks its images as %q and %q, and --only would take them all; give it only the lines to take", marks[column], field)
			}
		}
		return nil
	}, func(row) {})
	slices.Sort(images)
	return slices.Compact(images), fit, err
}
