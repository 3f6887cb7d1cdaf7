package labels

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A table is a file whose layout is known. It tells data from headings.
type table struct {
	trial
	*search

	// What the rows that name an image have in common:
	first      row
	even       bool   // they have equally many fields
	filled     []bool // by column: some row has a value there
	extensions bool   // each name has an extension
	digits     bool   // each name has a digit
	boxes      bool   // each label is followed by the corners of a box
	// otherFolder shows a line that fits only if a folder is ignored, where none fits better.
	otherFolder string

	labelColumn int
	joinWords   bool // the label is all the words from its column on
}

// A Reading says how to read a file.
type Reading struct {
	// NameColumn and LabelColumn are headers, or numbers from 1. Empty ones are found.
	NameColumn, LabelColumn string
	Rules
}

// A Fit says how well a file's names suit the images.
type Fit struct {
	// Unused counts the lines that name no image, other than headings.
	Unused      int
	FirstUnused string // such as `line 7: "b.jpg 3"`
	// OtherFolder, if set, is an example of names that fit only if their folders are ignored.
	OtherFolder string
}

func readTable(text string, images Images, how Reading, nameOnly bool) (*table, error) {
	lines, err := readRecords(text)
	if err != nil {
		return nil, err
	}
	t := &table{search: &search{Reading: how, lines: lines, index: newIndex(images), nameOnly: nameOnly}}
	if t.trial, err = t.bestLayout(); err != nil {
		return nil, err
	}
	t.survey()
	return t, nil
}

// used reports whether r is about an image. Where some lines fit exactly, one
// that fits only loosely is about another image.
func (t *table) used(r row) bool { return r.misfit <= t.misfit }

func (t *table) survey() {
	t.even, t.extensions, t.digits, t.boxes = true, true, true, true
	var above []line
	for i, text := range t.lines {
		r := t.read(text, t.index)
		if !t.used(r) || !t.namesImage(r) {
			continue
		}
		name := t.nameOf(r)
		if t.first.fields == nil {
			t.first, above = r, t.lines[:i]
		}
		if r.misfit&otherFolder != 0 && t.otherFolder == "" {
			t.otherFolder = fmt.Sprintf("line %d has %q for %s", r.number, name, t.index.images.Path(r.images[0]))
		}
		t.even = t.even && len(r.fields) == len(t.first.fields)
		t.extensions = t.extensions && hasExtension(name)
		t.digits = t.digits && strings.ContainsFunc(name, unicode.IsDigit)
		t.boxes = t.boxes && hasBoxes(strings.Fields(strings.Join(r.fields[t.nameColumn+1:], " ")))
		for column, field := range r.fields {
			if column == len(t.filled) {
				t.filled = append(t.filled, false)
			}
			t.filled[column] = t.filled[column] || field != ""
		}
	}
	if t.header.number >= t.first.number {
		t.header = header{} // a row whose label is a word such as "target"
	}
	if t.header.titles == nil && len(above) > 0 {
		t.findLateHeader(above)
	}
}

// findLateHeader looks above the first row, once it is known which that is.
func (t *table) findLateHeader(above []line) {
	for _, text := range slices.Backward(above) {
		if r := t.read(text, t.index); slices.ContainsFunc(r.fields, isHeading) && !hasExtension(t.nameOf(r)) {
			t.header = header{line: text, titles: titlesIn(text, t.separator)}
			return
		}
	}
	t.noteForeignHeader(above[len(above)-1])
}

// noteForeignHeader takes the line above the first row for a header, if it has words where that row has numbers.
func (t *table) noteForeignHeader(above line) {
	titles := fields(above.text, t.separator)
	overNumbers := 0
	for column, title := range titles {
		if isNumber(title) || hasExtension(title) {
			return
		}
		if isNumber(fieldAt(t.first.fields, column)) {
			overNumbers++
		}
	}
	if overNumbers > 1 && len(titles) == len(t.first.fields) {
		t.header = header{line: above, titles: titles}
	}
}

// hasBoxes reports whether words are groups of a class name and four numbers,
// as in Kaggle's LOC_val_solution.csv and Tiny ImageNet's val_annotations.txt.
func hasBoxes(words []string) bool {
	for i, word := range words {
		if isNumber(word) == (i%5 == 0) {
			return false
		}
	}
	return len(words) > 0 && len(words)%5 == 0
}

func isNumber(word string) bool {
	_, err := strconv.ParseFloat(strings.Replace(word, ",", ".", 1), 64)
	return err == nil && strings.ContainsFunc(word, unicode.IsDigit)
}

func (t *table) nameOf(r row) string { return fieldAt(r.fields, t.nameColumn) }

// resemblesData reports whether a row that names no image is like those that
// do, and so is no title, comment or total.
func (t *table) resemblesData(r row) bool {
	name := t.nameOf(r)
	switch {
	case r.number <= t.header.number, len(r.fields) < 2 && !t.nameOnly, r.text == t.header.text, strings.HasPrefix(r.text, "#"):
		return false
	case r.cells != nil:
		return true
	case t.extensions:
		return hasExtension(name)
	case t.digits:
		return strings.ContainsFunc(name, unicode.IsDigit) && strings.Contains(name, " ") == strings.Contains(t.nameOf(t.first), " ")
	}
	return r.number > t.first.number
}

// eachRow passes the rows that name one image to take, and the other rows of data to leave.
func (t *table) eachRow(take func(row) error, leave func(row)) (Fit, error) {
	fit, images := Fit{OtherFolder: t.otherFolder}, t.index.images
	for _, text := range t.lines {
		r := t.read(text, t.index)
		switch {
		case t.used(r):
			for _, other := range r.images[1:] {
				if images.Path(other) != images.Path(r.images[0]) {
					return fit, fmt.Errorf("line %d: %q could be %s or %s; add its folder or its extension, or choose images with --include",
						r.number, t.nameOf(r), images.Path(r.images[0]), images.Path(other))
				}
			}
			if err := take(r); err != nil {
				return fit, err
			}
			continue
		case t.resemblesData(r):
			leave(r)
		case r.number < t.first.number, r.text == t.header.text, strings.HasPrefix(r.text, "#"):
			continue
		}
		if fit.Unused++; fit.Unused == 1 {
			fit.FirstUnused = fmt.Sprintf("line %d: %.80q", r.number, r.text)
		}
	}
	return fit, nil
}
