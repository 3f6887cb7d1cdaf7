package labels

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
)

// Examine looks at a file that nobody named. It reports whether the file names any of the images,
// and returns its table if it is one. An error is that of a file which seems to hold labels.
func Examine(text Text, x *Index, how Reading) (_ *Table, describes bool, _ error) {
	t, err := readTable(text, x, how, true)
	_, unmatched := errors.AsType[noMatch](err)
	switch {
	case err == nil && t.isAboutImages():
		return t, true, nil
	case errors.Is(err, errNotText):
		return examineBinary(text, x)
	case err != nil && t.lines != nil && !unmatched && !errors.Is(err, errOtherJSON) && t.seemsLabelled():
		return nil, true, err
	case unmatched && t.json == nil && t.explainGarbled() != nil && t.seemsLabelled():
		return nil, false, t.explainGarbled()
	}
	describes, failure := Mentions(text, x)
	if describes && unmatched && !errors.Is(err, errOtherJSON) && t.seemsLabelled() {
		return nil, true, errors.New("has labels, and names the images in other folders than they lie in; correct its paths, or give --no-labels or --labels folders")
	}
	return nil, describes, failure
}

// examineBinary refuses text that only has zeros in it, as UTF-16 without its mark does.
func examineBinary(text Text, x *Index) (_ *Table, describes bool, _ error) {
	file, err := text.Open()
	if err != nil {
		return nil, false, err
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, lookAhead))
	head = bytes.ReplaceAll(head, []byte{0}, nil)
	if _, describes, _ = Examine(TextOf(head, Encoding{}), x, Reading{}); describes && !isNoText(Clean(head[:min(len(head), 200)], Encoding{})) {
		err = errNotText
	}
	return nil, describes, err
}

// seemsLabelled reports whether an unreadable table starts with a heading of labels and the names of images.
func (t *Table) seemsLabelled() bool {
	var words []string
	for _, l := range t.lines[:min(len(t.lines), 2)] {
		words = slices.Concat(words, strings.FieldsFunc(l.text, isSeparator), l.cells)
	}
	return slices.ContainsFunc(words, isLabelHeading) && (t.named > 0 || slices.ContainsFunc(words, hasExtension))
}

// isAboutImages tells names from the words and numbers that fit an image by chance, and a table from prose or markup.
func (t *Table) isAboutImages() bool {
	if t.json == nil && strings.ContainsAny(t.lines[0].text[:1], "{[<") {
		return false
	}
	isDense := 2*len(t.draw) >= min(len(t.lines), 2*t.index.images.Len(), drawSize)
	if title := t.header.title(t.nameColumn); t.header.titles != nil {
		return t.NameColumn != "" || isDistinctive(t.nameOf(t.first)) || isImageHeading(title) || t.named > 1 && (isNameHeading(title) || isDense && !t.numeric)
	}
	return isDense || t.named > 1 && isDistinctive(t.nameOf(t.first)) && t.even
}

// HasLabelColumn reports whether a column is headed as labels are, or as the user said. One of objects is none.
func (t *Table) HasLabelColumn() bool {
	if t.LabelColumn != "" {
		column, err := t.header.column("", t.LabelColumn)
		return err == nil && t.isFilled(column)
	}
	return slices.ContainsFunc(t.candidateColumns(), func(column int) bool {
		return isLabelHeading(t.header.title(column)) && t.isFilled(column) && !slices.ContainsFunc(t.draw, func(r row) bool {
			return strings.HasPrefix(strings.TrimLeft(fieldAt(r.fields, column), "[ \t\r\n"), "{")
		})
	})
}

// HasCorners reports whether the table has boxes, so that a class in it may be that of a box.
func (t *Table) HasCorners() bool { return slices.ContainsFunc(t.header.titles, isCorner) }

// MayHoldLabels reports whether the table has no header, and a column that could be of labels. A box, a
// caption, a split, a file, a checksum and the line's number are none.
func (t *Table) MayHoldLabels() bool {
	const manyRows = 20
	columns := slices.DeleteFunc(t.candidateColumns(), func(column int) bool {
		return t.header.titles != nil && (t.json == nil || t.header.title(column) != "") || !t.isFilled(column) ||
			(column < t.nameColumn || len(t.draw) >= manyRows) && len(t.draw) > 1 && t.countsRows(column)
	})
	others := 0
	for _, r := range t.draw {
		var cells []string
		for _, column := range columns {
			cells = append(cells, fieldAt(r.fields, column))
		}
		text := strings.Join(cells, " ")
		words := strings.Fields(text)
		isBox := hasBoxes(append([]string{"box"}, words...)) && strings.Trim(text, "01 ") != ""
		isOther := len(words) == 1 && (SplitIn(text).Whole || hasExtension(text) || hashName().MatchString(text) || strings.Contains(text, "://"))
		if len(words) == 0 || isBox || isOther || isSentence(text) {
			others++
		}
	}
	return 2*others <= len(t.draw) || others < len(t.draw) && !t.even && t.separator != ' '
}

// Images returns the first images that the table names.
func (t *Table) Images() (images []int) {
	for _, r := range t.draw {
		images = append(images, r.images[0])
	}
	return images
}

// HasMarks reports whether the table says which images count, as VOC's list for a class does with 1, 0 and -1.
func (t *Table) HasMarks() bool {
	marks := map[string]bool{"1": true, "0": true}
	for _, r := range t.draw {
		marks[strings.Join(r.fields[t.nameColumn+1:], " ")] = true
	}
	return len(marks) == 3 && marks["-1"]
}
