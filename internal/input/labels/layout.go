package labels

import (
	"slices"
	"strings"
)

// A layout is one way to read a file's lines. The right one is found by trial,
// as any separator may also be part of a name.
type layout struct {
	separator  rune
	nameColumn int
}

const (
	maxNameColumn = 8
	maxNameWords  = 32
)

// A row is a line under a layout.
type row struct {
	line
	match
	fields []string
}

func (l layout) read(text line, x *index) row {
	r := row{line: text, fields: fields(text.text, l.separator), match: match{misfit: noFit}}
	switch {
	case l.nameColumn >= len(r.fields):
	case l.separator == ' ' && !strings.HasPrefix(strings.TrimSpace(text.text), `"`):
		l.gatherName(&r, x)
	default:
		r.match = x.find(r.fields[l.nameColumn])
	}
	return r
}

// gatherName makes one field of a name that has spaces and no quotes: the most
// words that name an image, or failing that, those up to an extension.
func (l layout) gatherName(r *row, x *index) {
	var start, end, words int
	name, count := r.fields[l.nameColumn], 1
	for i, word := range r.fields[:min(len(r.fields), l.nameColumn+maxNameWords)] {
		at := strings.Index(r.text[end:], word)
		if at < 0 {
			break // an escaped quote
		}
		if i == l.nameColumn {
			start = end + at
		}
		end += at + len(word)
		if words = i + 1 - l.nameColumn; words < 1 {
			continue
		}
		candidate := r.text[start:end]
		if r.misfit != noFit && l.nameColumn == 0 && words == len(r.fields) {
			break // the last word is the label
		}
		if m := x.find(candidate); m.misfit <= r.misfit && (m.misfit != noFit || hasExtension(word)) {
			r.match, name, count = m, candidate, words
		}
		if hasExtension(word) {
			break
		}
	}
	r.fields = slices.Replace(r.fields, l.nameColumn, l.nameColumn+count, name)
}

func hasExtension(text string) bool { return parseName(text).extension != "" }

// A trial is how well a layout explains a file.
type trial struct {
	layout
	named  int    // how many different images the lines name
	misfit misfit // of the line that fits best
}

// bestLayout returns the layout that names the most images.
func bestLayout(lines []line, x *index) trial {
	var best trial
	for _, separator := range "\t,; " {
		for column := range columnsOf(lines, separator) {
			if best.named == min(x.images.Len(), len(lines)) {
				return best
			}
			if t := try(layout{separator, column}, lines, x); t.named > best.named {
				best = t
			}
		}
	}
	return best
}

// columnsOf returns how many columns are worth a trial.
func columnsOf(lines []line, separator rune) int {
	const samples = 100
	most := 0
	for i := range min(len(lines), samples) {
		text := lines[i*len(lines)/min(len(lines), samples)].text
		if n := len(fields(text, separator)); n > 1 {
			most = max(most, n)
		}
	}
	return min(most, maxNameColumn)
}

func try(l layout, lines []line, x *index) trial {
	t := trial{layout: l, misfit: noFit}
	title := fieldAt(row{fields: fields(lines[0].text, l.separator)}, l.nameColumn)
	named := make([]bool, x.images.Len())
	for _, text := range lines {
		r := l.read(text, x)
		if r.misfit == noFit || len(r.fields) < 2 || l.isCoincidence(r, title) {
			continue
		}
		t.misfit = min(t.misfit, r.misfit)
		if !named[r.images[0]] {
			named[r.images[0]] = true
			t.named++
		}
	}
	return t
}

// isCoincidence reports whether r's name is more likely a label or a row number
// that happens to fit an image such as 7.png. title is the column's first field.
func (l layout) isCoincidence(r row, title string) bool {
	if _, whole := wholeNumber(r.fields[l.nameColumn]); !whole {
		return false
	}
	if slices.ContainsFunc(r.fields, hasExtension) {
		return true
	}
	if l.nameColumn > 0 {
		return !slices.Contains(nameHeadings, heading(title))
	}
	return isRowNumberHeading(title) || slices.Contains(labelHeadings, heading(title))
}

// isRowNumberHeading reports whether a data frame would write title over its row numbers.
func isRowNumberHeading(title string) bool { return title == "" || title == "Unnamed: 0" }
