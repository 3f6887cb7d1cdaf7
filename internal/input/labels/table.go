package labels

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A table is a file whose layout is known. It tells data from headings, and
// finds the label among a row's fields.
type table struct {
	trial
	index *index

	// What the rows that name an image have in common:
	first      row
	even       bool   // they have equally many fields
	filled     []bool // by column: some row has a value there
	extensions bool   // each name has an extension
	digits     bool   // each name has a digit
	boxes      bool   // each label is followed by the corners of a box

	header      row
	labelColumn int
	joinWords   bool // the label is all the words from its column on
}

// used reports whether r labels an image. Where some lines fit exactly, one
// that fits only loosely is about another image.
func (t *table) used(r row) bool { return r.misfit <= t.misfit }

func (t *table) survey(lines []line) {
	t.even, t.extensions, t.digits, t.boxes = true, true, true, true
	var above []line
	for i, text := range lines {
		r := t.read(text, t.index)
		if !t.used(r) || len(r.fields) < 2 {
			continue
		}
		if t.first.fields == nil {
			t.first, above = r, lines[:i]
		}
		name := r.fields[t.nameColumn]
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
	for _, text := range above {
		if r := t.read(text, t.index); slices.ContainsFunc(r.fields, isHeading) && !hasExtension(t.nameOf(r)) {
			t.header = r
			t.header.fields = fields(strings.TrimLeft(text.text, "#"), t.separator)
		}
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

// kaggleHeading heads a column whose first word is the label.
const kaggleHeading = "predictionstring"

// Headings, in lower case and without punctuation. Those of labels are in order of preference.
var (
	labelHeadings = strings.Fields("label labels class target category classid labelid categoryid classname " + kaggleHeading)
	nameHeadings  = strings.Fields("id image imageid imagename imagepath img name file filename filepath fname path")
)

func heading(field string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, field)
}

func isHeading(field string) bool {
	return !strings.ContainsFunc(field, unicode.IsDigit) &&
		(slices.Contains(labelHeadings, heading(field)) || slices.Contains(nameHeadings, heading(field)))
}

func (t *table) nameOf(r row) string { return fieldAt(r, t.nameColumn) }

func fieldAt(r row, column int) string {
	if column >= len(r.fields) {
		return ""
	}
	return r.fields[column]
}

func (t *table) chooseLabelColumn() error {
	var columns []int
	for column, filled := range t.filled {
		isRowNumber := column == 0 && len(t.header.fields) > 0 && isRowNumberHeading(t.header.fields[0])
		if filled && column != t.nameColumn && !isRowNumber {
			columns = append(columns, column)
		}
	}
	if len(columns) == 0 {
		return fmt.Errorf("line %d has a name and no label: %q", t.first.number, t.first.text)
	}
	t.labelColumn = columns[0]
	if t.boxes && t.nameColumn < len(t.filled)-1 {
		t.labelColumn = t.nameColumn + 1
		return nil
	}
	if len(columns) == 1 {
		return nil
	}
	if len(t.header.fields) >= len(t.filled) {
		for _, wanted := range labelHeadings {
			for _, column := range columns {
				if heading(t.header.fields[column]) == wanted {
					t.labelColumn = column
					return nil
				}
			}
		}
	}
	if t.separator == ' ' && t.nameColumn == 0 && (!t.even || len(t.header.fields) == 2) {
		t.joinWords = true
		return nil
	}
	return fmt.Errorf(`lines have up to %d columns, and any but the name could be the label; `+
		`keep two, or head one "label", and put quotes around a label that has a %s`, len(t.filled), separatorNames[t.separator])
}

var separatorNames = map[rune]string{' ': "space", '\t': "tab", ',': "comma", ';': "semicolon"}

func (t *table) labelOf(r row) string {
	label := fieldAt(r, t.labelColumn)
	if t.joinWords && label != "" {
		label = strings.Join(r.fields[t.labelColumn:], " ")
	}
	// Names that look alike must be one class, whatever their blanks and accents are made of.
	words := strings.Fields(norm.NFC.String(toUTF8(label)))
	if len(words) > 1 && (hasBoxes(words) || heading(fieldAt(t.header, t.labelColumn)) == kaggleHeading) {
		return words[0]
	}
	return strings.Join(words, " ")
}

// resemblesData reports whether a row that names no image is like those that
// do, and so is no title, comment or total.
func (t *table) resemblesData(r row) bool {
	name := t.nameOf(r)
	switch {
	case r.number <= t.header.number, len(r.fields) < 2, r.text == t.header.text, strings.HasPrefix(r.text, "#"):
		return false
	case t.extensions:
		return hasExtension(name)
	case t.digits:
		return strings.ContainsFunc(name, unicode.IsDigit) && strings.Contains(name, " ") == strings.Contains(t.nameOf(t.first), " ")
	}
	return r.number > t.first.number
}
