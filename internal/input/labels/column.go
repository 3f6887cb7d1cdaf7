package labels

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const nameTheColumn = "name the right one with --label-column"

// chooseLabelColumn follows the user, or else a header. With neither, there must be only one reading.
func (t *Table) chooseLabelColumn() (err error) {
	h := t.header
	fits := len(h.titles) >= len(t.filled) // otherwise a label may have a separator and no quotes
	sentence := t.separator == ' ' && t.nameColumn == 0 && (!t.even || len(h.titles) == 2) && !fits
	columns := t.candidateColumns()
	switch {
	case t.LabelColumn != "":
		t.labelColumn, err = h.column("--label-column", t.LabelColumn)
		if t.joinWords = sentence && len(h.titles) == t.labelColumn+1; err == nil && !fits && !t.joinWords && strings.EqualFold(h.title(t.labelColumn), t.LabelColumn) {
			err = t.tooManyColumns()
		}
		return cmp.Or(err, t.checkColumn())
	case len(columns) == 0:
		return fmt.Errorf("line %d has a name and no label: %q; --only takes a list of names", t.first.number, t.first.text)
	case fits && slices.ContainsFunc(columns, func(column int) bool { return isLabelHeading(h.title(column)) }):
		return cmp.Or(t.takeHeadedColumn(columns), t.checkColumn())
	case t.boxes && (!fits || len(columns) == 1 || isCorner(h.title(t.nameColumn+2))):
		t.labelColumn = t.nameColumn + 1
		return nil
	case len(columns) == 1:
		t.labelColumn = columns[0]
		if title := h.title(t.labelColumn); fits && slices.Contains(otherHeadings, heading(title)) {
			return fmt.Errorf("the only column beside the names is %q, which seems to hold no labels; if it does, give --label-column %q", title, title)
		}
		return t.checkColumn()
	case sentence:
		t.labelColumn, t.joinWords = columns[0], true
		return nil
	case fits:
		return fmt.Errorf("no column of %.200q is headed as labels are; %s", h.titles, nameTheColumn)
	}
	return t.tooManyColumns()
}

func isCorner(title string) bool {
	return slices.Contains([]string{"x", "xmin", "left", "bboxx", "bbox", "xcenter"}, heading(title))
}

var separatorNames = map[rune]string{' ': "space", '\t': "tab", ',': "comma", ';': "semicolon", '|': "bar"}

func (t *Table) tooManyColumns() error {
	return fmt.Errorf("lines have up to %d columns, and any but the name could be the label; "+
		"give its number to --label-column, or put quotes around a label that has a %s", len(t.filled), separatorNames[t.separator])
}

// candidateColumns includes empty ones where a label would be expected, as that is no reason to take another.
func (t *Table) candidateColumns() (columns []int) {
	h := t.header
	for column := range max(len(t.filled), len(h.titles)) {
		expected := h.title(column) != "" && (t.separator != ' ' || isLabelHeading(h.title(column))) || h.titles == nil && column == t.nameColumn+1
		isRowNumber := column == 0 && h.titles != nil && isRowNumberHeading(h.titles[0])
		if (t.isFilled(column) || expected) && column != t.nameColumn && !isRowNumber {
			columns = append(columns, column)
		}
	}
	return columns
}

func (t *Table) isFilled(column int) bool { return column < len(t.filled) && t.filled[column] }

func (t *Table) checkColumn() error {
	switch {
	case t.labelColumn == t.nameColumn:
		return fmt.Errorf("column %s holds the names; give --label-column another", t.header.describe(t.labelColumn))
	case t.separator == ' ' && !t.even && !t.joinWords && !t.boxes && t.header.title(t.labelColumn+1) != "":
		return errors.New("its lines have different numbers of words, so the columns are unclear; separate them with commas or tabs")
	case !t.isFilled(t.labelColumn):
		return fmt.Errorf("column %s has no label for any image; name another with --label-column, or use --no-labels", t.header.describe(t.labelColumn))
	}
	return nil
}

// takeHeadedColumn takes the one headed "label". Columns such as "class" and
// "target" leave a doubt, unless they sort the images alike.
func (t *Table) takeHeadedColumn(columns []int) error {
	rank := func(column int) int { return labelRank(t.header.title(column)) }
	columns = slices.DeleteFunc(columns, func(column int) bool { return rank(column) < 0 })
	slices.SortStableFunc(columns, func(a, b int) int { return rank(a) - rank(b) })
	t.labelColumn = columns[0]
	for _, other := range columns[1:] {
		isPlain := func(column int) bool { return strings.EqualFold(t.header.title(column), "label") }
		if (!isPlain(t.labelColumn) || isPlain(other)) && !t.pairOff(t.labelColumn, other) {
			return fmt.Errorf("columns %s and %s could both be the label; %s", t.header.describe(t.labelColumn), t.header.describe(other), nameTheColumn)
		}
	}
	return nil
}

// pairOff reports whether each value in one column goes with just one in the other.
func (t *Table) pairOff(a, b int) bool {
	forth, back := map[string]string{}, map[string]string{}
	for _, text := range t.lines {
		if r := t.read(text, t.index); t.used(r) {
			x, y := fieldAt(r.fields, a), fieldAt(r.fields, b)
			if _, seen := forth[x]; !seen {
				forth[x] = y
			}
			if _, seen := back[y]; !seen {
				back[y] = x
			}
			if forth[x] != y || back[y] != x {
				return false
			}
		}
	}
	return true
}

// labelOf returns r's label, with plain blanks. In Kaggle's form, an image with boxes of several classes has them all.
func (t *Table) labelOf(r row) string {
	label := fieldAt(r.fields, t.labelColumn)
	if t.joinWords && label != "" {
		label = strings.Join(r.fields[t.labelColumn:], " ")
	}
	words := strings.Fields(label)
	if len(words) < 2 || heading(t.header.title(t.labelColumn)) != kaggleHeading {
		return strings.Join(words, " ")
	}
	classes := words[:1:1]
	for i := 5; i < len(words) && hasBoxes(words); i += 5 {
		if !slices.Contains(classes, words[i]) {
			classes = append(classes, words[i])
		}
	}
	if len(classes) > 1 {
		return "[" + strings.Join(classes, ", ") + "]"
	}
	return classes[0]
}
