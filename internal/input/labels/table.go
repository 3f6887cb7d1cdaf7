package labels

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A Table is a file whose layout is known. It tells data from headings.
type Table struct {
	trial
	*search
	text  Text
	json  *jsonTable // nil unless it is JSON
	whole bool       // the search has all its lines

	// What the rows that name an image have in common:
	first      row
	even       bool   // they have equally many fields
	filled     []bool // by column: some row has a value there
	textual    []bool // by column: some value is no number
	extensions bool   // each name has an extension
	digits     bool   // each name has a digit
	boxes      bool   // each label is followed by four columns of numbers
	// otherFolder shows a line that fits only if a folder is ignored, where none fits better.
	otherFolder string

	labelColumn int
	joinWords   bool // the label is all the words from its column on
}

// A Reading says how to read a file.
type Reading struct {
	// NameColumn and LabelColumn are headers, or numbers from 1. Empty ones are found.
	NameColumn, LabelColumn string
}

// A Fit says how well a file's names suit the images.
type Fit struct {
	// Unused counts the lines that name no image, other than headings.
	Unused      int
	FirstUnused string // such as `line 7: "b.jpg 3"`
	// Garbled is about one of those that is not UTF-8.
	Garbled error
	// OtherFolder, if set, is an example of names that fit only if their folders are ignored.
	OtherFolder string
}

var errEmpty = errors.New("is empty")

// ReadTable reads a file whose lines each hold an image's name and its label. An error is worded to follow the file's name.
func ReadTable(text Text, x *Index, how Reading) (*Table, error) {
	return readTable(text, x, how, false)
}

func readTable(text Text, x *Index, how Reading, nameOnly bool) (t *Table, err error) {
	t = &Table{search: &search{Reading: how, index: x, nameOnly: nameOnly}, text: text}
	if err := t.drawLines(); err != nil {
		return t, err
	}
	if t.trial, err = t.bestLayout(); err != nil {
		return t, err
	}
	return t, t.survey()
}

// drawLines takes the first lines, and enough of the later ones that name an image.
func (t *Table) drawLines() error {
	const mostBytes, mostLines = 4 << 20, 10_000
	size, count, named := 0, 0, map[int]bool{}
	err := t.each(func(l line) bool {
		keep := size < mostBytes && count < mostLines
		cells := l.cells
		if count++; cells == nil && !keep {
			cells = possibleNames(l.text)
		}
		for i := 0; !keep && i < len(cells); i++ {
			if m := t.index.find(cells[i]); m.misfit != noFit && !named[m.images[0]] {
				named[m.images[0]], keep = true, true
			}
		}
		if keep {
			l.text = strings.Clone(l.text) // or it would hold a whole stretch of the file
			t.lines, size = append(t.lines, l), size+len(l.text)
		}
		return len(named) < drawSize
	})
	if t.whole = count == len(t.lines) && len(named) == 0; t.lines == nil {
		return cmp.Or(err, errEmpty)
	} else if t.json != nil {
		t.lines = slices.Insert(t.lines, 0, line{cells: t.json.titles})
	} else if len(t.lines) > 1 && strings.HasPrefix(t.lines[1].text, `{"`) && json.Valid([]byte(t.lines[1].text)) {
		return fmt.Errorf("line %d is not JSON, and the next is; remove it", t.lines[0].number)
	}
	return err
}

// possibleNames returns the cells of a line under any separator but a space, and the parts of the first that a space may end.
func possibleNames(text string) (names []string) {
	for cell := range strings.FieldsFuncSeq(text, func(r rune) bool { return r != ' ' && isSeparator(r) }) {
		if cell = strings.TrimSpace(cell); len(names) < 4*maxNameColumn || hasExtension(cell) {
			names = append(names, cell)
		}
		if len(names) == 1 && strings.Contains(cell, " ") {
			words := strings.SplitN(cell, " ", 3)
			names = append(names, words[0], words[1], cell[:strings.LastIndexByte(cell, ' ')])
		}
	}
	return names
}

func isSeparator(r rune) bool {
	return r == ' ' || r == '\t' || r == ',' || r == ';' || r == '|' || r == '"'
}

// each yields the lines, which it reads again unless it has them all.
func (t *Table) each(yield func(line) bool) error {
	if t.whole {
		slices.Values(t.lines)(yield)
		return nil
	}
	return t.text.read(func(r *bufio.Reader) error {
		if head, _ := r.Peek(headBytes); !startsAsJSON().Match(head) { // reading meets a failure again
			return eachLine(r, yield)
		} else if t.json == nil {
			t.json = &jsonTable{index: t.index, columns: map[string]int{}}
		}
		return t.json.each(r, yield)
	})
}

// used reports whether r is about an image. Where some lines fit exactly, one
// that fits only loosely is about another image.
func (t *Table) used(r row) bool { return r.misfit <= t.misfit }

func (t *Table) survey() error {
	t.even, t.extensions, t.digits, t.boxes = true, true, true, t.separator != ' '
	t.first, t.filled, t.textual, t.otherFolder = row{}, nil, nil, ""
	drawn := t.misfit
	err := t.each(func(text line) bool {
		if r := t.read(text, t.index); t.used(r) && t.namesImage(r) {
			t.note(r)
			if t.NameColumn != "" || !t.isCoincidence(t.layout, r) {
				t.misfit = r.misfit
			}
		}
		return t.misfit == drawn
	})
	if t.misfit < drawn { // a line that the search lacked fits better
		return t.survey()
	}
	above := t.lines[:max(slices.IndexFunc(t.lines, func(l line) bool { return l.number >= t.first.number }), 0)]
	switch {
	case t.json != nil:
		t.header.titles = t.json.titles
	case t.header.titles == nil || t.header.number >= t.first.number: // a row whose label is a word such as "target"
		t.header = t.findLateHeader(above)
	}
	if t.json == nil && t.lacksNameTitle(t.header) {
		t.header.titles = slices.Insert(t.header.titles, 0, "")
	}
	return err
}

// lacksNameTitle reports whether h heads only the numbers that follow each name, as R and CelebA write them.
func (t *Table) lacksNameTitle(h header) bool {
	return len(h.titles) > 1 && len(h.titles) == len(t.filled)-1 && t.even && t.nameColumn == 0 && !slices.Contains(t.textual[1:], true) &&
		h.titles[0] != "" && !isNameHeading(h.titles[0]) && !strings.HasPrefix(h.text, "#")
}

func (t *Table) note(r row) {
	name := t.nameOf(r)
	if t.first.fields == nil {
		t.first = r
	}
	if r.misfit&otherFolder != 0 && t.otherFolder == "" {
		t.otherFolder = fmt.Sprintf("line %d has %q for %s", r.number, name, t.index.images.Path(r.images[0]))
	}
	t.even = t.even && len(r.fields) == len(t.first.fields)
	t.extensions = t.extensions && hasExtension(name)
	t.digits = t.digits && strings.ContainsFunc(name, unicode.IsDigit)
	t.boxes = t.boxes && hasBoxes(r.fields[t.nameColumn+1:])
	for column, field := range r.fields {
		if column == len(t.filled) {
			t.filled, t.textual = append(t.filled, false), append(t.textual, false)
		}
		t.filled[column] = t.filled[column] || field != ""
		t.textual[column] = t.textual[column] || t.numberIn(field) == ""
	}
}

// findLateHeader looks above the first row, once it is known which that is.
func (t *Table) findLateHeader(above []line) header {
	for _, text := range slices.Backward(above) {
		if r := t.read(text, t.index); slices.ContainsFunc(r.fields, isHeading) && !hasExtension(t.nameOf(r)) {
			return header{line: text, titles: titlesIn(text, t.separator)}
		}
	}
	if len(above) == 0 {
		return header{}
	}
	// A header in other words is unlike the names, or has words where the rows have numbers.
	h, overNumbers := header{line: above[len(above)-1], titles: fields(above[len(above)-1].text, t.separator)}, 0
	for column, title := range h.titles {
		if isNumber(title) || hasExtension(title) {
			return header{}
		} else if isNumber(fieldAt(t.first.fields, column)) {
			overNumbers++
		}
	}
	unlikeNames := t.separator != ' ' && len(h.titles) > 1 && (t.extensions || t.digits && !strings.ContainsFunc(h.title(t.nameColumn), unicode.IsDigit))
	if unlikeNames && len(h.titles) >= len(t.filled) || overNumbers > 1 && (len(h.titles) == len(t.first.fields) || t.lacksNameTitle(h)) {
		return h
	}
	return header{}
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

func (t *Table) nameOf(r row) string { return fieldAt(r.fields, t.nameColumn) }

// resemblesData reports whether a row that names no image is like those that
// do, and so is no title, comment or total.
func (t *Table) resemblesData(r row) bool {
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
func (t *Table) eachRow(take func(row) error, leave func(row)) (fit Fit, fault error) {
	fit.OtherFolder = t.otherFolder
	err := t.each(func(text line) bool {
		r := t.read(text, t.index)
		switch {
		case t.used(r):
			if fault = t.checkOneImage(r); fault == nil {
				fault = take(r)
			}
			return fault == nil
		case t.resemblesData(r):
			leave(r)
		case r.number < t.first.number, r.text == t.header.text, strings.HasPrefix(r.text, "#"):
			return true
		}
		if fit.Unused++; fit.Unused == 1 {
			fit.FirstUnused = fmt.Sprintf("line %d: %.80q", r.number, r.text)
		}
		if fit.Garbled == nil && CheckText("", t.nameOf(r)) != nil {
			fit.Garbled = CheckText(fmt.Sprint("the name in line ", r.number), t.nameOf(r))
		}
		return true
	})
	return fit, cmp.Or(fault, err)
}

func (t *Table) checkOneImage(r row) error {
	images := t.index.images
	for _, other := range r.images[1:] {
		if images.Path(other) != images.Path(r.images[0]) {
			return fmt.Errorf("line %d: %q could be %s or %s; add its folder or its extension, or choose images with --include",
				r.number, t.nameOf(r), images.Path(r.images[0]), images.Path(other))
		}
	}
	return nil
}
