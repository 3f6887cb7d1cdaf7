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
	Doubts  []string
	Fit
}

// Assign reads a text whose lines each hold an image's name and its label.
// Classes named on unused lines are numbered too, so that a part of a dataset
// gets the numbers of the whole. An error is worded to follow the file's name.
func Assign(text string, images Images, how Reading) (*Assignment, error) {
	t, err := readTable(text, images, how, false)
	if err == nil {
		err = t.chooseLabelColumn()
	}
	if err != nil {
		return nil, err
	}
	a := assigner{table: t, set: Set{Rules: how.Rules, joined: t.joinWords}, lineOf: make([]int, images.Len())}
	a.ids = slices.Repeat([]int32{None}, images.Len())
	fit, err := t.eachRow(a.take, func(r row) { a.add(r) })
	if err != nil {
		return nil, err
	}
	numbered, err := a.set.Number(func(id int32) string { return fmt.Sprintf("line %d", a.firstLine[id]) })
	if err != nil {
		return nil, err
	}
	for image, id := range a.ids {
		if id != None {
			a.ids[image] = numbered.Numbers[id]
		}
	}
	if numbered.Doubts == nil && len(how.Classes) == 0 {
		numbered.Doubts = a.doubtColumn()
	}
	return &Assignment{a.ids, numbered.Classes, numbered.Doubts, fit}, nil
}

// doubtColumn finds a column of sound labels that is likely something else.
func (a *assigner) doubtColumn() []string {
	const few, many = 3, 10
	texts, title := a.set.texts, a.header.title(a.labelColumn)
	several := slices.IndexFunc(texts, func(label string) bool { return len(wordsOf(label)) > 1 })
	switch {
	case several >= 0 && slices.Contains(listHeadings, heading(title)):
		return []string{likeSeveral(texts[several])}
	case len(texts) == 1 && a.set.uses[0] >= many:
		return []string{fmt.Sprintf("every line has the label %q, as in a sample submission; if the images have none, use --no-labels", texts[0])}
	case len(texts) >= few && a.LabelColumn == "" && a.labelColumn < a.nameColumn && !isLabelHeading(title) && a.countsRows():
		return []string{"the numbers before the names count the lines, so they look like serial numbers; if they are, use other labels or --no-labels"}
	}
	return nil
}

func (a *assigner) countsRows() bool {
	first, _ := wholeNumber(a.set.Text(0))
	for id, label := range a.set.texts {
		if number, _ := wholeNumber(label); number != first+int32(id) || a.set.uses[id] > 1 {
			return false
		}
	}
	return true
}

// An assigner gives images the ids of a Set.
type assigner struct {
	*table
	set       Set
	ids       []int32
	firstLine []int // by id
	lineOf    []int // by image: the line that labelled it
}

func (a *assigner) take(r row) error {
	id := a.add(r)
	for _, image := range r.images {
		if earlier := a.ids[image]; earlier != None && earlier != id {
			return fmt.Errorf("lines %d and %d give %s two labels, %q and %q; keep one",
				a.lineOf[image], r.number, a.index.images.Name(image), a.set.Text(earlier), a.set.Text(id))
		}
		a.ids[image], a.lineOf[image] = id, r.number
	}
	return nil
}

func (a *assigner) add(r row) int32 {
	id := a.set.Add(a.labelOf(r))
	if int(id) == len(a.firstLine) {
		a.firstLine = append(a.firstLine, r.number)
	}
	return id
}

// A Choice is the images that a list names.
type Choice struct {
	Images []int // in ascending order
	// Marks, if set, are two values of a column that seems to say which lines count.
	Marks []string
	Fit
}

// Choose reads a text whose lines each hold an image's name. Other columns are ignored.
func Choose(text string, images Images, how Reading) (*Choice, error) {
	t, err := readTable(text, images, how, true)
	if err != nil {
		return nil, err
	}
	var c Choice
	marks := map[int][]string{} // by column
	c.Fit, err = t.eachRow(func(r row) error {
		c.Images = append(c.Images, r.images...)
		for column, field := range r.fields {
			// VOC's list for a class has all images, and -1 after those that lack it.
			isMark := slices.Contains(splitWords, strings.ToLower(field)) || len(r.fields) == 2 && (field == "1" || field == "-1")
			if isMark && column != t.nameColumn && !slices.Contains(marks[column], field) {
				if marks[column] = append(marks[column], field); len(marks[column]) > 1 {
					c.Marks = marks[column][:2]
				}
			}
		}
		return nil
	}, func(row) {})
	slices.Sort(c.Images)
	c.Images = slices.Compact(c.Images)
	return &c, err
}
